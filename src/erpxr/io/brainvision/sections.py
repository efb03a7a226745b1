"""The text of header and marker files: `key=value` lines under `[section]` titles."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from erpxr.io.text.lines import check_code_page, decode, read_whole
from erpxr.model.checks import warn

LARGEST_TEXT = 2**27
"""Bytes in a header or marker file: room for millions of markers."""


@dataclass(frozen=True)
class Sections:
    """The entries of some sections. Titles and keys are in lower case, without spaces."""

    entries: dict[str, list[tuple[str, str]]]
    unfinished: tuple[str, str] | None
    """The section and key of the last line, if it has no line end and so may have been cut."""


def is_header(head: bytes) -> bool:
    """Tell whether a file's first bytes are those of a header."""
    return re.match(rb"[^\n]{0,8}brain ?vision[^\n]*header file", head, re.IGNORECASE) is not None


def read_sections(path: Path, wanted: Collection[str], encoding: str | None) -> Sections:
    """Read the wanted sections. Others, such as the free text of `[Comment]`, are passed over."""
    if (size := path.stat().st_size) > LARGEST_TEXT:
        raise ValueError(
            f"{path} has {size} bytes, too many for a BrainVision header or marker file: the "
            f"limit is {LARGEST_TEXT}."
        )
    data = read_whole(path, encoding)
    entries: dict[str, list[tuple[str, str]]] = {}
    section, last, foreign = "", None, []
    for raw in data.splitlines():
        line = decode(raw).strip()
        last = None
        if line.startswith("[") and line.endswith("]"):
            section = _folded(line[1:-1])
            if section in wanted:
                entries.setdefault(section, [])
        elif section in wanted and "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[section].append((_folded(key), _as_meant(value)))
            last = section, _folded(key)
            if raw.decode(errors="ignore").encode() != raw:
                foreign.append(raw)
    codepage = dict(entries.get("commoninfos", [])).get("codepage", "")
    if not check_code_page(path, b"\n".join(foreign)) and foreign and codepage.upper() == "UTF-8":
        warn(
            f"{path} says that it is UTF-8 but is not. It is read as Windows-1252: "
            f"{decode(foreign[0])[:80]!r}. If that is wrong, give encoding=."
        )
    return Sections(entries, None if data.endswith(b"\n") else last)


def fields(value: str, count: int) -> list[str]:
    """Split an entry at its commas into `count` fields, of which the last may be left out."""
    return [
        field.strip().replace(r"\1", ",") for field in (value.split(",") + [""] * count)[:count]
    ]


def _as_meant(value: str) -> str:
    """Undo what an editor may have done: quotes and no-break spaces."""
    value = value.replace("\N{NO-BREAK SPACE}", " ").strip()
    return value[1:-1] if re.fullmatch(r'"[^"]*"', value) else value


def _folded(text: str) -> str:
    return "".join(text.lower().split())
