"""Sentaurus DF-ISE plot files (.plt)."""

import re
from pathlib import Path

import numpy as np

from harness.errors import InputError
from harness.measurements.readers.tables.raw_table import RawTable


def is_plt(text: str) -> bool:
    return text.lstrip()[:6].upper() == "DF-ISE"


def read_plt(path: Path, text: str) -> RawTable:
    """The values are one stream, which lines cut at no particular place."""
    listed = re.search(r"datasets\s*=\s*\[([^\]]*)\]", text, re.IGNORECASE)
    data = re.search(r"^\s*Data\s*\{([^}]*)\}", text, re.IGNORECASE | re.MULTILINE)
    names = re.findall(r'"([^"]*)"', listed[1]) if listed else []
    words = [
        (line, word)
        for line, row in enumerate(
            data[1].split("\n") if data else (), start=text.count("\n", 0, data.start(1) if data else 0) + 1
        )
        for word in row.split()
    ]
    if not listed or not names or not words or len(words) % len(names):
        raise InputError(
            f"{path}:{text.count(chr(10))}: {len(words)} values do not fill whole rows of {len(names)} datasets. "
            "The file is damaged or cut short; write it again."
        )
    lines = np.array([line for line, _ in words[:: len(names)]])
    columns = [[word for _, word in words[start :: len(names)]] for start in range(len(names))]
    note = "A two-dimensional TCAD run gives amperes per micrometre of width: for that, --set w=1u."
    return RawTable(str(path), text.count("\n", 0, listed.start()) + 1, names, lines, columns, notes=[note])
