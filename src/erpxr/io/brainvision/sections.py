"""The text of header and marker files: `key=value` lines under `[section]` titles."""

import codecs
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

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


def read_sections(path: Path, wanted: Collection[str]) -> Sections:
    """Read the wanted sections. Others, such as the free text of `[Comment]`, are passed over."""
    if (size := path.stat().st_size) > LARGEST_TEXT:
        raise ValueError(
            f"{path} has {size} bytes, too many for a BrainVision header or marker file: the "
            f"limit is {LARGEST_TEXT}."
        )
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    elif b"\0" in data[:2]:
        data = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace").encode()

    entries: dict[str, list[tuple[str, str]]] = {}
    section, last, foreign = "", None, None
    for raw in data.removeprefix(codecs.BOM_UTF8).splitlines():
        try:
            line, is_utf8 = raw.decode().strip(), True
        except UnicodeDecodeError:
            line, is_utf8 = raw.decode("cp1252", "replace").strip(), False
        last = None
        if line.startswith("[") and line.endswith("]"):
            section = _folded(line[1:-1])
            if section in wanted:
                entries.setdefault(section, [])
        elif section in wanted and "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[section].append((_folded(key), _as_meant(value)))
            last, foreign = (section, _folded(key)), foreign if is_utf8 else line
    codepage = dict(entries.get("commoninfos", [])).get("codepage", "")
    if foreign and codepage.upper() == "UTF-8":
        warn(f"{path} says that it is UTF-8 but is not. It is read as Windows-1252: {foreign!r}.")
    return Sections(entries, None if data.endswith((b"\n", b"\r")) else last)


def fields(value: str, count: int) -> list[str]:
    """Split an entry at its commas into `count` fields, of which the last may be left out."""
    return [
        field.strip().replace(r"\1", ",") for field in (value.split(",") + [""] * count)[:count]
    ]


def _as_meant(value: str) -> str:
    """Undo what an editor may have done: quotes, no-break spaces, accents stored apart."""
    value = normalize("NFC", value).replace("\N{NO-BREAK SPACE}", " ").strip()
    return value[1:-1] if re.fullmatch(r'"[^"]*"', value) else value


def _folded(text: str) -> str:
    return "".join(text.lower().split())
