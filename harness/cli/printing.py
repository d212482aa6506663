"""Results go to standard output; progress and warnings go to standard error."""

import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import TYPE_CHECKING, Any, TextIO

from harness._util.files import printable

if TYPE_CHECKING:
    from harness.analysis.fit_result import FitResult
    from harness.quality.acceptance.criteria import CriterionResult
    from harness.quality.metrics.errors import Errors


class _Escaping:
    """A stream that spells out control characters. Names from files reach most messages, and could steer a terminal."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return self._stream.write(printable(text))

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":
            raise AttributeError(name)  # Typer would write to it directly.
        return getattr(self._stream, name)


@contextmanager
def escaped_output() -> Iterator[None]:
    with redirect_stdout(_Escaping(sys.stdout)), redirect_stderr(_Escaping(sys.stderr)):
        yield


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=1, allow_nan=False))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers are right-aligned with three digits, and None is a dash."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for index, header in enumerate(headers):
        table.add_column(header, justify="left" if any(isinstance(row[index], str) for row in rows) else "right")
    for row in rows:
        table.add_row(
            *(
                "-" if cell is None else f"{cell:.3g}" if isinstance(cell, float) else printable(str(cell))
                for cell in row
            )
        )
    # Wide enough never to wrap or cut a cell, for a pipe as for a terminal.
    console = Console(width=1000, markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_gates(gates: Iterable["CriterionResult"]) -> None:
    for gate in gates:
        print(f"{'passed' if gate.passed else 'FAILED'}  {gate.name}: {gate.detail}")
        if gate.remedy:
            print(f"        {gate.remedy}")


def print_parasitics(errors: "Errors") -> None:
    if errors.parasitics:
        print()
        print_table(list(errors.parasitics), [list(errors.parasitics.values())])


def print_fit(result: "FitResult") -> None:
    median, p90 = result.errors.median, result.errors.p90
    rows = [["median", *median.values()], ["90th percentile", *p90.values()]]
    if result.nearest:
        rows.append(["median of the SPICE card", *result.nearest.errors.median.values()])
    if result.left_out:
        rows.append(["median, left out", *result.left_out.median.values()])
    if result.left_out_unbinned:
        rows.append(["the same, before binning", *result.left_out_unbinned.median.values()])
    print_table(["RMS error", *median], rows)
    print_parasitics(result.errors)
    if result.card.definition.floating:
        print()
        print_table(["", *result.errors.overall], [["over every point", *result.errors.overall.values()]])
    print()
    print_gates(result.gates)
    for exclusion in result.data.screened:
        print(exclusion)
    for line in result.advice:
        print(line)
    for part in (result.scatter, result.next_sizes):
        for line in part.summary() if part else ():
            print(line)
    if result.nearest:
        print(f"{result.nearest} The model itself is in fit.json, which the other verbs take as a card.")
    if result.undetermined:
        print(f"Not determined by the data: {' '.join(result.undetermined)}")
    if bounded := [each.name for each in result.parameters if each.at_bound]:
        print(f"On a bound: {' '.join(bounded)}")
    print()
    for path in result.files:
        print(f"{path.name.partition('.')[0].capitalize() + ':':11}{path}")
