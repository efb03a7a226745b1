"""What the files that a command writes are called, and whether it may write them."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from erpxr.model.checks import listing


def distinct_names(files: Sequence[Path]) -> list[str]:
    """Name each file by its stem, with as much of its path as tells it from the others."""
    seen: dict[Path, Path] = {}
    for file in files:
        if file.resolve() in seen:
            raise ValueError(f"{seen[file.resolve()]} is given twice. Give each file once.")
        seen[file.resolve()] = file
    choices = [_names_for(file, number) for number, file in enumerate(files, 1)]
    while True:
        # Many disks ignore letter case.
        counts = Counter(own[0].casefold() for own in choices)
        clashing = [own for own in choices if counts[own[0].casefold()] > 1 and len(own) > 1]
        if not clashing:
            return [own[0] for own in choices]
        for own in clashing:
            del own[0]


def _names_for(file: Path, number: int) -> list[str]:
    """List a file's possible names, shortest first. The last is no other file's last."""
    whole = Path(os.path.normpath(file.absolute()))
    stem = Path(whole.name.removesuffix(".gz")).stem
    folders = whole.parts[1:-1]
    longer = ["_".join([*folders[-depth:], stem]) for depth in range(1, len(folders) + 1)]
    return [stem, *longer, f"{stem}_{whole.suffix[1:]}", f"{stem}_{number}"]


def require_free(targets: Iterable[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse, before any work, to replace an input, or any file without `--overwrite`."""
    taken = [target for target in targets if target.exists()]
    for file in filter(Path.exists, inputs):
        if any(map(file.samefile, taken)):
            raise FileExistsError(f"{file} is both an input and an output. Write elsewhere.")
    if taken and not overwrite:
        raise FileExistsError(
            f"this would replace {listing(map(str, taken), 3)}. Write elsewhere, or give "
            "--overwrite."
        )
