"""What `open` asks of a reader."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from erpxr.model.channels import PerChannel


@dataclass(frozen=True)
class Options:
    """The arguments of `open`, which documents them. None means that one was not given."""

    channels: str | int | Iterable[str | int] | None = None
    dtype: np.dtype | None = None
    sfreq: float | None = None
    unit: PerChannel = None
    ch_type: PerChannel = None
    trigger: str | int | bool | None = None
    trigger_mask: int | None = None
