"""Designs that are given by a kind and its cutoffs."""

from collections.abc import Sequence
from dataclasses import dataclass

from erpxr.filters._design import Design
from erpxr.model.checks import as_list, check_choice, check_number

Cutoff = float | Sequence[float]

_WORDS = {
    "lowpass": "low-pass",
    "highpass": "high-pass",
    "bandpass": "band-pass",
    "bandstop": "band-stop",
}


@dataclass(frozen=True)
class WithCutoffs(Design):
    """A low-pass or high-pass with one cutoff in Hz, or a band-pass or band-stop with two."""

    kind: str
    cutoff: tuple[float, ...]

    @property
    def passband(self) -> tuple[float | None, float | None]:
        """The nominal high-pass and low-pass edges in Hz; None for an open side."""
        return (
            self.cutoff[0] if self.kind in ("highpass", "bandpass") else None,
            self.cutoff[-1] if self.kind in ("lowpass", "bandpass") else None,
        )

    @property
    def _kind_in_words(self) -> str:
        return _WORDS[self.kind]

    @property
    def _cutoff_in_words(self) -> str:
        return " and ".join(f"{frequency:g}" for frequency in self.cutoff) + " Hz"


def check_cutoff(kind: str, cutoff: Cutoff) -> tuple[float, ...]:
    """Return the cutoffs that a kind of filter needs, as rising floats."""
    check_choice("kind", kind, _WORDS)
    values = tuple(check_number("cutoff", value, positive=True) for value in as_list(cutoff))
    band = kind.startswith("band")
    if len(values) != 1 + band:
        needed = "two cutoffs in Hz, as in (1, 30)" if band else "one cutoff in Hz"
        raise ValueError(f"a {_WORDS[kind]} filter needs {needed}, not {cutoff!r}.")
    if band and values[0] >= values[1]:
        raise ValueError(
            f"the first cutoff ({values[0]:g} Hz) must lie below the second ({values[1]:g} Hz): "
            "they are the lower and upper edge of the band."
        )
    return values
