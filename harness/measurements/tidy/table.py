"""The tidy table: one row per bias point."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised, counted
from harness.core.instances import IDENTITY, LABELS
from harness.errors import InputError

VOLTAGES = ("vg", "vd", "vs", "vb")
# Each is its terminal's voltage over the source's, times this sign.
REFERRED = {f"v{each}s": (f"v{each}", 1) for each in "gdb"} | {f"vs{each}": (f"v{each}", -1) for each in "gdb"}
LABEL_COLUMNS = (*LABELS, "curve", "flag")
MAX_POINTS = 10_000_000
DEFAULTS = {"vs": 0.0, "vb": 0.0, "m": 1.0, "temp": 27.0}
# Instruments write 9.9e37, or 1e22 to 1e23, in place of a reading.
LEAST_MARKER = 1e20
# Where strong inversion begins, per square of channel, for each polarity.
ONSET_AMPS = {1: 2e-6, -1: 0.5e-6}
# The constant-current threshold lies where the current is this many times under that onset.
ONSET_OVER_THRESHOLD = 20
# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t")
_FRAME = re.compile(r"<[\w ]*DataFrame[\w ]*>")


class NoSweepError(InputError):
    """The file holds no I-V sweep. In a folder that is ordinary, and the file is skipped."""


@dataclass(frozen=True)
class Source:
    path: Path
    sha256: str


@dataclass(frozen=True)
class Skipped:
    path: Path
    reason: str


@dataclass(frozen=True)
class Exclusion:
    what: str
    reason: str
    points: int
    removed_currents: bool = field(default=False, repr=False, compare=False)
    """Whether the points are drain currents that were taken out of the table."""

    def as_json(self) -> dict[str, str | int]:
        return {"what": self.what, "reason": self.reason, "points": self.points}

    def __str__(self) -> str:
        return f"Left out {self.points} points of {self.what}: {self.reason}."


@dataclass(frozen=True, repr=False)
class Measurements(Summarised):
    """The tidy table, and where it came from.

    Attributes:
        table: A DataFrame with a row for each bias point, in metres, volts, amperes and °C.
        origin: For each row, the index of its `source` and its `line`, and after screening its device's own `floor`.
            A nominal size that suits a given oxide adds `onset_factor`.
        sources: The files and DataFrames that were read, each with `path` and `sha256`.
        skipped: The files of a folder that hold no sweep, each with `path` and `reason`.
        notes: What was assumed, and which columns were not used.
        structures: Readings of test structures, such as C-V: `value`, the column it came from as `kind`, `source`
            and `line`.
        screened: What screening left out, each with `what`, `reason` and `points`.
        completed: Whether the table's blanks have been filled with defaults.
        nominal_size: Whether W and L were made up, for a device of unknown size.
        sizeless: Whether the model has no use for those either, so that they are never shown.
        steady: Whether an instrument that is known to apply DC voltages, rather than pulses, took them.
    """

    table: pd.DataFrame
    origin: pd.DataFrame
    sources: tuple[Source, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    notes: tuple[str, ...] = ()
    structures: pd.DataFrame | None = None
    screened: tuple[Exclusion, ...] = ()
    completed: bool = False
    nominal_size: bool = False
    sizeless: bool = False
    steady: bool = False

    def _brief(self) -> Brief:
        table = self.table
        devices = len(table[[name for name in IDENTITY if name in table]].drop_duplicates())
        amounts = {"point": len(table), "device": devices, "source": len(self.sources)}
        ranges = [
            f"{name} {table[name].min():g} to {table[name].max():g}"
            for name in ("w", "l", "temp", *VOLTAGES)
            if name in table and table[name].notna().any() and not (self.sizeless and name in ("w", "l"))
        ]
        lines = [f"In m, °C and V: {', '.join(ranges)}"]
        if self.structures is not None:
            lines.append(f"Also {counted(len(self.structures), 'C-V or diode point')}.")
        if self.skipped:
            lines.append(f"Skipped {counted(len(self.skipped), 'file')} with no sweep.")
        title = "Measurements: " + ", ".join(counted(count, noun) for noun, count in amounts.items())
        return Brief(title, [*lines, *self.notes], {"The first rows of the table": table.head()})

    def place(self, row: int) -> str:
        source, line = (int(self.origin[name].iloc[row]) for name in ("source", "line"))
        return at_row(self.sources[source].path, line)

    def digest(self) -> str:
        """Of the values alone. Curve numbers shift when other data is added, so only where curves end counts."""
        frames = [self.table.assign(curve=pd.factorize(self.table["curve"])[0])]
        frames += [] if self.structures is None else [self.structures.drop(columns=["source", "line", "curve"])]
        hashes = (pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes() for frame in frames)
        return hashlib.sha256(b"".join(hashes)).hexdigest()

    def noting(self, *notes: str) -> "Measurements":
        return replace(self, notes=tuple(dict.fromkeys((*self.notes, *notes))))

    def keep(self, rows: np.ndarray) -> "Measurements":
        table, origin = (frame[rows].reset_index(drop=True) for frame in (self.table, self.origin))
        return replace(self, table=table, origin=origin)


def _could_run(text: str) -> bool:
    """A label such as the die -1_2 can call nothing, and stays as it is."""
    return text.lstrip("'").startswith(FORMULA_STARTS) and not re.fullmatch(r"[-+]\d[\w.,+-]*", text)


def _defused(text: str) -> str:
    return f"'{text}" if _could_run(text) else text


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which every number reads back exactly, and no name runs as a formula."""
    header = ",".join(map(_quoted, map(str, table.columns)))
    columns = [_cells(table.iloc[:, index]) for index in range(table.shape[1])]
    return "\n".join([header, *map(",".join, zip(*columns, strict=True))]) + "\n"


def _cells(column: pd.Series) -> list[str]:
    """Writing a value takes far longer than finding it again, and most columns repeat a few."""
    places, values = pd.factorize(column + 0.0 if column.dtype == float else column)
    texts = [_quoted(_defused(each)) if isinstance(each, str) else str(each) for each in values.tolist()]
    # A missing value's place is -1.
    cells: list[str] = np.array([*texts, ""], dtype=object)[places].tolist()
    return cells


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",\r\n]', text) else text


def frame_name(which: str = "DataFrame") -> Path:
    """What stands for a DataFrame where a file has its path, as `<stdin>` does in Python."""
    return Path(f"<{which}>")


def is_frame(source: Path | str) -> bool:
    return bool(_FRAME.fullmatch(str(source)))


def at_row(source: Path | str, line: int) -> str:
    return f"{source} row {line}" if is_frame(source) else f"{source}:{line}"


def at_header(source: Path | str, line: int) -> str:
    return str(source) if is_frame(source) else f"{source}:{line}"
