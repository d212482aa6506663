"""Naming a place in the data: a line of a file, or a row of a DataFrame."""

import re
from pathlib import Path

_FRAME = re.compile(r"<[\w ]*DataFrame[\w ]*>")


def frame_name(which: str = "DataFrame") -> Path:
    """What stands for a DataFrame where a file has its path, as `<stdin>` does in Python."""
    return Path(f"<{which}>")


def is_frame(source: Path | str) -> bool:
    return bool(_FRAME.fullmatch(str(source)))


def at_row(source: Path | str, line: int) -> str:
    return f"{source} row {line}" if is_frame(source) else f"{source}:{line}"


def at_header(source: Path | str, line: int) -> str:
    return str(source) if is_frame(source) else f"{source}:{line}"
