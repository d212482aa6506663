"""The instance columns: how one transistor was built. The readers, the options and both engines work from here."""

import math
from dataclasses import dataclass

_IN_METRES = "Sizes are in metres: write 10u or 1e-5, or head the column like w (um)."
_JUNCTIONS = "Areas are in square metres and perimeters in metres."
_SQUARES = "It counts squares of diffusion."
# The default of a column in which zero is a real value. ngspice uses its own default only if none is given.
ABSENT = math.nan


@dataclass(frozen=True)
class InstanceColumn:
    name: str
    """Its name in a table, and on a netlist line."""
    meaning: str
    unit: str = ""
    plausible: tuple[float, float, str] = (0.0, math.inf, "")
    """The lowest and the highest value, and the usual cause of one outside them."""
    default: float | None = 0.0
    """The value where none is given, which is left off the netlist line. None if the column is required."""
    spellings: tuple[str, ...] = ()
    tells_apart: bool = True
    """Whether rows that differ in it are of different transistors."""
    families: tuple[str, ...] | None = None
    """The model families that accept it, or None for all."""
    over_fingers: int = 0
    """1 if it is the sum of the fingers' values, and -1 if they combine as parallel resistors do."""
    is_label: bool = False
    is_whole: bool = False


_BSIM4 = ("bsim4",)
_ROWS = (
    InstanceColumn("device", "the transistor's name", is_label=True),
    InstanceColumn("die", "the die's name", is_label=True),
    InstanceColumn("w", "channel width", "m", (1e-9, 100.0, _IN_METRES), None, ("width",), over_fingers=1),
    InstanceColumn("l", "channel length", "m", (1e-9, 5e-3, _IN_METRES), None, ("length",)),
    InstanceColumn("m", "transistors in parallel", "", (1e-3, 1e9, "m counts transistors in parallel."), 1.0),
    InstanceColumn(
        "nf",
        "number of fingers",
        plausible=(1.0, 1e6, "nf counts fingers, and w is the width of them all."),
        default=1.0,
        spellings=("fingers", "nfingers", "nfing"),
        families=_BSIM4,
        is_whole=True,
    ),
    InstanceColumn("sa", "length of diffusion at one end", "m", (0.0, 5e-3, _IN_METRES), families=_BSIM4),
    InstanceColumn("sb", "length of diffusion at the other end", "m", (0.0, 5e-3, _IN_METRES), families=_BSIM4),
    InstanceColumn("sd", "length of diffusion between fingers", "m", (0.0, 5e-3, _IN_METRES), families=_BSIM4),
    InstanceColumn("nrd", "squares of drain diffusion", "", (0.0, 1e5, _SQUARES), ABSENT, over_fingers=-1),
    InstanceColumn("nrs", "squares of source diffusion", "", (0.0, 1e5, _SQUARES), ABSENT, over_fingers=-1),
    InstanceColumn("ad", "drain area", "m2", (0.0, 1e3, _JUNCTIONS), tells_apart=False, over_fingers=1),
    InstanceColumn("as", "source area", "m2", (0.0, 1e3, _JUNCTIONS), tells_apart=False, over_fingers=1),
    InstanceColumn("pd", "drain perimeter", "m", (0.0, 1e3, _JUNCTIONS), tells_apart=False, over_fingers=1),
    InstanceColumn("ps", "source perimeter", "m", (0.0, 1e3, _JUNCTIONS), tells_apart=False, over_fingers=1),
)

INSTANCE_COLUMNS = {row.name: row for row in _ROWS}
LABELS = tuple(row.name for row in _ROWS if row.is_label)
SIZE = ("w", "l", "m")
# The numbers that a transistor may have besides its size.
DETAILS = {row.name: row for row in _ROWS if not row.is_label and row.name not in SIZE}
# Rows that agree in all of these are of one transistor.
IDENTITY = tuple(row.name for row in _ROWS if row.tells_apart)


def takes(family: str, name: str) -> bool:
    families = INSTANCE_COLUMNS[name].families
    return families is None or family in families
