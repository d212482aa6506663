import harness
from harness.cli import options
from harness.cli.printing import print_json, print_table, say


def compare(
    card: options.CardFile,
    paths: options.Paths,
    values: options.Set = None,
    column: options.Column = None,
    where: options.Where = None,
    floor: options.Floor = None,
    as_json: options.Json = False,
    jobs: options.Jobs = None,
) -> None:
    """Print the errors of any card against measurements."""
    data = options.measurements(paths, values, column, where)
    errors = harness.compare(card, data, floor=options.optional_number("floor", floor), jobs=jobs, progress=say)
    if as_json:
        print_json(errors.as_json())
        return
    rows = [[each.device, 1e6 * each.w, 1e6 * each.l, each.temp, *each.figures.values()] for each in errors.devices]
    rows += [
        ["90th percentile", None, None, None, *errors.p90.values()],
        ["median", None, None, None, *errors.median.values()],
    ]
    print_table(["device", "W µm", "L µm", "°C", *errors.median], rows)
