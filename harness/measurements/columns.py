"""Every column that a file or an option can give, gathered from the instance columns and the kinds of measurement."""

from harness.core.instances import DETAILS, INSTANCE_COLUMNS
from harness.measurements.kind import OnStructure
from harness.measurements.kinds import KINDS
from harness.measurements.tidy.table import REFERRED, VOLTAGES

_STRUCTURES = [kind for kind in KINDS.values() if isinstance(kind, OnStructure)]
# A row with one of these readings belongs to the table of test structures, and not to the tidy table.
STRUCTURE_KINDS = {column: kind for kind in _STRUCTURES for column in kind.probes}
STRUCTURE_SIZES = {name: row for kind in _STRUCTURES for name, row in kind.sizes.items()}
STRUCTURE_VOLTAGES = {kind.swept_as: kind.swept for kind in _STRUCTURES if kind.swept_as}
READINGS = tuple(dict.fromkeys(name for kind in KINDS.values() for name in kind.probes if name not in STRUCTURE_KINDS))

CORE_COLUMNS = ("device", "w", "l", "m", "temp", "curve", *VOLTAGES, "id")
# The columns of the tidy table, in the order in which they are written.
COLUMNS = tuple(dict.fromkeys((*CORE_COLUMNS, "ve", *READINGS, *DETAILS, *INSTANCE_COLUMNS, "flag")))
# The columns that describe a transistor and its temperature, whatever is measured on it.
DESCRIPTIVE = (*INSTANCE_COLUMNS, "temp")

SPELLINGS = {each: row.name for row in INSTANCE_COLUMNS.values() for each in row.spellings}
UNITS = dict.fromkeys((*VOLTAGES, *REFERRED, *STRUCTURE_VOLTAGES, "ve"), "V")
UNITS |= {name: kind.unit for kind in KINDS.values() for name in kind.probes}
UNITS |= {name: row.unit for name, row in (INSTANCE_COLUMNS | STRUCTURE_SIZES).items() if row.unit}


class UnusedNote(str):
    """A note that names a column or setting which was not used. It may be why two sweeps disagree."""
