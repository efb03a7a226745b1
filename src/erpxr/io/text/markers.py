"""Events from a column of codes or labels."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from erpxr.engine import chunks
from erpxr.io.text import cells as cell
from erpxr.model.event_table import event_table

_NOTHING = frozenset(["", "-", "n/a", "N/A", "nan", "NaN"])
"""Among labels, `NA` and `None` are labels too."""


@dataclass(frozen=True)
class Markers:
    """A marker column as runs of one text."""

    starts: np.ndarray
    texts: np.ndarray
    size: int
    sfreq: float

    @property
    def are_codes(self) -> bool:
        """Whether the column holds only numbers, as a trigger channel does."""
        return not any(cell.is_word(text) and text not in _NOTHING for text in set(self.texts))

    def codes(self) -> Iterator[np.ndarray]:
        """Yield the number at each sample, a stretch at a time."""
        values = np.array([cell.to_number(t) if cell.is_number(t) else 0.0 for t in self.texts])
        for cut in chunks.slices(chunks.split(self.size, chunks.LONGEST_BLOCK)):
            yield values[np.searchsorted(self.starts, np.arange(cut.start, cut.stop), "right") - 1]

    def events(self) -> pd.DataFrame:
        """Make an event of each run of a label, other than 0."""
        new = np.append(True, self.texts[1:] != self.texts[:-1])
        starts, texts = self.starts[new], self.texts[new]
        rests = [t in _NOTHING or (cell.is_number(t) and not cell.to_number(t)) for t in texts]
        active = ~np.array(rests)
        lengths = np.diff(starts, append=self.size)
        return event_table(
            {
                "onset": starts[active] / self.sfreq,
                "duration": lengths[active] / self.sfreq,
                "label": [cell.as_typed(text) for text in texts[active]],
            }
        )
