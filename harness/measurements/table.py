"""The tidy table: one row per bias point."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from harness.errors import InputError, suggest
from harness.units import parse_number

VOLTAGES = ("vg", "vd", "vs", "vb")
# Each is its terminal's voltage over the source's, times this sign.
REFERRED = {f"v{each}s": (f"v{each}", 1) for each in "gdb"} | {f"vs{each}": (f"v{each}", -1) for each in "gdb"}
CORE_COLUMNS = ("device", "w", "l", "m", "temp", "curve", *VOLTAGES, "id")
JUNCTION_COLUMNS = ("ad", "as", "pd", "ps")
OPTIONAL_COLUMNS = ("ve", "ig", "ib", *JUNCTION_COLUMNS, "die", "flag")
COLUMNS = CORE_COLUMNS + OPTIONAL_COLUMNS
# C-V and diode data has a table of its own. `kind` is one of these, and `value` is in farads or amperes.
PARASITIC_KINDS = ("cgg", "cgc", "cox", "cj", "ij")
PARASITIC_COLUMNS = ("kind", "w", "l", "m", "temp", "curve", *VOLTAGES, "area", "perimeter", "polarity", "value")
LABEL_COLUMNS = ("device", "curve", "die", "flag")
MAX_POINTS = 10_000_000
DEFAULTS = {"vs": 0.0, "vb": 0.0, "m": 1.0, "temp": 27.0}
# Where strong inversion begins, per square of channel, for each polarity.
KNEE_AMPS = {1: 2e-6, -1: 0.5e-6}
# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t")


class NoSweepError(InputError):
    """The file holds no I-V sweep. In a folder that is ordinary, and the file is skipped."""


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about files: values that they lack, and which header means which column."""

    values: Mapping[str, float | str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    needs_current: bool = True

    @classmethod
    def checked(
        cls, values: Mapping[str, float | str], columns: Mapping[str, str], needs_current: bool
    ) -> "ReadOptions":
        for option, names, known in (("--set", values, COLUMNS), ("--column", columns, (*COLUMNS, *REFERRED))):
            for name in names:
                if name.lower() not in known:
                    raise InputError(f"{option} {name}: there is no such column. {suggest(name.lower(), known)}")
        parsed: dict[str, float | str] = {}
        for name, value in values.items():
            try:
                parsed[name.lower()] = str(value) if name.lower() in LABEL_COLUMNS else parse_number(str(value))
            except ValueError as error:
                raise InputError(f"--set {name}: {error}. Write it like 10u or 1e-5.") from None
        return cls(parsed, {name.lower(): header for name, header in columns.items()}, needs_current)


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

    def __str__(self) -> str:
        return f"Left out {self.points} points of {self.what}: {self.reason}."


@dataclass(frozen=True)
class Measurements:
    """The tidy table, and where it came from.

    Row i of `origin` holds the `source` index and `line` of row i, and after screening its device's own `floor`.
    """

    table: pd.DataFrame
    origin: pd.DataFrame
    sources: tuple[Source, ...] = ()
    skipped: tuple[Skipped, ...] = ()
    notes: tuple[str, ...] = ()
    parasitics: pd.DataFrame | None = None
    """C-V and diode points, with the PARASITIC_COLUMNS and `source`."""
    screened: tuple[Exclusion, ...] = ()

    def place(self, row: int) -> str:
        source, line = (int(self.origin[name].iloc[row]) for name in ("source", "line"))
        return f"{self.sources[source].path}:{line}"

    def digest(self) -> str:
        """Of the values alone. Curve numbers shift when other data is added, so only where curves end counts."""
        frames = [self.table.assign(curve=pd.factorize(self.table["curve"])[0])]
        frames += [] if self.parasitics is None else [self.parasitics.drop(columns="source")]
        hashes = (pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes() for frame in frames)
        return hashlib.sha256(b"".join(hashes)).hexdigest()

    def keep(self, rows: np.ndarray) -> "Measurements":
        table, origin = (frame[rows].reset_index(drop=True) for frame in (self.table, self.origin))
        return replace(self, table=table, origin=origin)


def to_csv(table: pd.DataFrame) -> str:
    """CSV in which every number reads back exactly, and no name runs as a formula."""
    safe = table.copy()
    for name in safe.select_dtypes(exclude="number"):
        formulas = {text: f"'{text}" for text in safe[name].unique() if str(text).startswith(FORMULA_STARTS)}
        safe[name] = safe[name].replace(formulas)
    return str(safe.to_csv(index=False, lineterminator="\n"))
