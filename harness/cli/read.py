import sys

from harness.cli import options
from harness.cli.printing import say


def read(
    paths: options.Paths,
    values: options.Set = None,
    column: options.Column = None,
    where: options.Where = None,
    devices: options.Devices = None,
) -> None:
    """Print the I-V points of measurement files as one tidy CSV table."""
    from harness.measurements.tidy.table import to_csv

    data = options.measurements(paths, values, column, where, devices)
    for note in data.notes:
        say(note)
    if data.structures is not None:
        say(f"Skipped {data.structures['source'].nunique()} C-V and diode files, which `fit` uses")
    sys.stdout.write(to_csv(data.table))
