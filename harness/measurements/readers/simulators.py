"""Simulator output: raw files of ngspice and LTspice, binary or text, and Sentaurus DF-ISE plot files (.plt)."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from harness.errors import InputError
from harness.measurements.readers.tables.raw_table import RawTable

_CUT_SHORT = "The file is damaged or cut short; write it again."


def _encoding(content: bytes) -> str:
    return "utf-16-le" if content[1:2] == b"\0" else "latin-1"


def is_raw(content: bytes) -> bool:
    head = content[:4000].decode(_encoding(content), errors="ignore")
    return head.startswith("Title:") and "Plotname:" in head


def read_raw(path: Path, content: bytes) -> Iterator[RawTable]:
    """A table for each plot of real values. Points are numbered from 1, in place of line numbers."""
    encoding = _encoding(content)
    marks = re.compile(
        b"|".join(
            re.escape(f"\n{word}:{end}".encode(encoding)) for word in ("Binary", "Values") for end in ("\n", "\r\n")
        )
    )
    while content.strip(b"\0\r\n\t "):
        mark = marks.search(content)
        if not mark:
            raise InputError(f"{path}:1: a plot has no values. {_CUT_SHORT}")
        header = content[: mark.end()].decode(encoding, errors="replace")
        content = content[mark.end() :]
        names = re.findall(r"^\s+\d+\s+(\S+)", header.partition("\nVariables:")[2], re.MULTILINE)
        fields = {
            key.lower(): value.strip().lower() for key, value in re.findall(r"^([\w. ]+):(.*)", header, re.MULTILINE)
        }
        try:
            count = int(fields["no. points"])
            if len(names) != int(fields["no. variables"]) or not names or count < 0:
                raise ValueError
            flags = fields.get("flags", "").split()
            if "\nBinary:" in header:
                # LTspice keeps all but the swept value in single precision.
                single = (encoding != "latin-1" or "ltspice" in fields.get("command", "")) and "double" not in flags
                columns, content = _binary(content, len(names), count, flags, single)
            else:
                text, title, rest = content.partition("Title:".encode(encoding))
                words = text.decode(encoding).split()
                content = title + rest
                columns = (
                    []
                    if "complex" in flags
                    else list(np.array(words, dtype=float).reshape(count, len(names) + 1).T[1:])
                )
        except (KeyError, ValueError):
            raise InputError(
                f"{path}:{header.count(chr(10))}: the values do not match the header. {_CUT_SHORT}"
            ) from None
        if columns and "complex" not in flags and count > 1:
            yield RawTable(str(path), 1, names, np.arange(1, count + 1), columns)


def _binary(content: bytes, width: int, count: int, flags: list[str], single: bool) -> tuple[list[np.ndarray], bytes]:
    types = ["<c16"] * width if "complex" in flags else ["<f8", *["<f4" if single else "<f8"] * (width - 1)]
    by_column = "fastaccess" in flags
    record = np.dtype([(f"v{index}", kind, (count,) if by_column else ()) for index, kind in enumerate(types)])
    values = np.frombuffer(content, record, 1 if by_column else count)
    with np.errstate(invalid="ignore"):
        columns = [values[f"v{index}"].real.astype(float).ravel() for index in range(width)]
    return columns, content[values.nbytes :]


def is_plt(text: str) -> bool:
    return text.lstrip()[:6].upper() == "DF-ISE"


def read_plt(path: Path, text: str) -> RawTable:
    """The values form one stream, in which line breaks mean nothing."""
    listed = re.search(r"datasets\s*=\s*\[([^\]]*)\]", text, re.IGNORECASE)
    data = re.search(r"^\s*Data\s*\{([^}]*)\}", text, re.IGNORECASE | re.MULTILINE)
    names = re.findall(r'"([^"]*)"', listed[1]) if listed else []
    words = []
    if data:
        first_line = text.count("\n", 0, data.start(1)) + 1
        for line, row in enumerate(data[1].split("\n"), start=first_line):
            words += [(line, word) for word in row.split()]
    if not listed or not names or not words or len(words) % len(names):
        raise InputError(
            f"{path}:{text.count(chr(10))}: {len(words)} values do not fill whole rows of {len(names)} datasets. "
            "The file is damaged or cut short; write it again."
        )
    lines = np.array([line for line, _ in words[:: len(names)]])
    columns = [[word for _, word in words[start :: len(names)]] for start in range(len(names))]
    note = "A two-dimensional TCAD run gives amperes per micrometre of width: for that, --set w=1u."
    return RawTable(str(path), text.count("\n", 0, listed.start()) + 1, names, lines, columns, notes=[note])
