"""Results go to standard output; progress and warnings go to standard error."""

import json
import os
import shlex
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from harness._util.files import printable

if TYPE_CHECKING:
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


def command() -> str:
    """How the user can start this program again, which is by its path if that is not on the search path."""
    started = Path(sys.argv[0])
    return "harness" if started.name != "harness" or shutil.which("harness") else shlex.quote(os.path.relpath(started))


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


def print_parasitics(errors: "Errors") -> None:
    if errors.parasitics:
        print()
        print_table(list(errors.parasitics), [list(errors.parasitics.values())])
