"""What lies beyond the end of a run of samples."""

import numpy as np

PADS = ("reflect", "symmetric", "edge", "zero")


def padded(run: np.ndarray, before: int, after: int, mode: str) -> np.ndarray:
    """Extend each row of a run at both ends."""
    if not before and not after:
        return run
    if mode == "symmetric":
        return np.pad(run, ((0, 0), (before, after)), "symmetric")
    size = run.shape[-1]
    out = np.zeros((len(run), before + size + after), run.dtype)
    out[:, before : before + size] = run
    if mode != "zero":
        _continue(out[:, :before][:, ::-1], run, mode)
        _continue(out[:, before + size :], run[:, ::-1], mode)
    return out


def _continue(outside: np.ndarray, inside: np.ndarray, mode: str) -> None:
    """Fill one side; both arrays run away from the edge.

    As in MNE, padding reaches no further than the run is long. Beyond that MNE has zeros, which
    turn an offset into a transient, so "reflect" goes on at the run's mean instead.
    """
    reach = min(outside.shape[-1], inside.shape[-1] - 1)
    edge = inside[:, :1]
    outside[:, :reach] = edge if mode == "edge" else edge - (inside[:, 1 : reach + 1] - edge)
    if mode == "reflect" and reach < outside.shape[-1]:
        outside[:, reach:] = inside.mean(-1, np.result_type(inside, np.float64), keepdims=True)
