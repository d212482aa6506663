"""What the user says about files."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from harness.errors import InputError, suggest
from harness.measurements.columns import COLUMNS, STRUCTURE_KINDS, STRUCTURE_SIZES, STRUCTURE_VOLTAGES
from harness.measurements.table import LABEL_COLUMNS, REFERRED
from harness.units import parse_number

SETTABLE = (*COLUMNS, *STRUCTURE_SIZES)
NAMEABLE = (*SETTABLE, *REFERRED, *STRUCTURE_KINDS, *STRUCTURE_VOLTAGES)


@dataclass(frozen=True)
class ReadOptions:
    """Values that the files lack, and which header means which column."""

    values: Mapping[str, float | str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    needs_current: bool = True

    @classmethod
    def checked(
        cls, values: Mapping[str, float | str], columns: Mapping[str, str], needs_current: bool
    ) -> "ReadOptions":
        for option, names, known in (("--set", values, SETTABLE), ("--column", columns, NAMEABLE)):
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
