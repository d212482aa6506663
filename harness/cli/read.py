import sys

from harness.cli import options
from harness.cli.printing import say


def read(
    paths: options.Paths, values: options.Set = None, column: options.Column = None, where: options.Where = None
) -> None:
    """Print the I-V points of measurement files as one tidy CSV table."""
    from harness.measurements.table import to_csv

    data = options.measurements(paths, values, column, where)
    for note in data.notes:
        say(note)
    if data.parasitics is not None:
        say(f"Skipped {data.parasitics['source'].nunique()} C-V and diode files, which `fit` uses")
    sys.stdout.write(to_csv(data.table))
