"""The `harness` command. Verbs import their work only when they run, which keeps `--help` quick."""

import atexit
import gc
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from harness import __version__
from harness._util.workers import tune_process
from harness.cli import (
    check,
    compare,
    corners,
    demo,
    direct,
    export,
    fit,
    inspect,
    read,
    recipe,
    sensitivity,
    simulate,
    tables,
    verify,
)
from harness.cli.printing import escaped_output
from harness.errors import HarnessError, RejectedCardWarning, SimulationError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for verb in (
    demo.demo,
    read.read,
    inspect.inspect,
    fit.fit,
    simulate.simulate,
    compare.compare,
    verify.verify,
    check.check,
    corners.corners,
    export.export,
    tables.tables,
    sensitivity.sensitivity,
    direct.direct,
    recipe.recipe,
):
    app.command()(verb)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"mosfet-harness {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Fit MOSFET model cards to measured curves, with ngspice in the loop.

    Exit status: 0 done, 1 the card was rejected or failed a check, 2 bad input or usage. Numbers take SPICE suffixes.
    """


def main() -> None:
    tune_process()
    # Searching every object for cycles on the way out takes a good part of a second.
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks µ must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    # The verbs print that warning themselves, without Python's file and line.
    with escaped_output(), warnings.catch_warnings(action="ignore", category=RejectedCardWarning):
        _run()


def _run() -> None:
    try:
        app(prog_name="harness")
    except HarnessError as error:
        print(f"harness: {error}", file=sys.stderr)
        sys.exit(1 if isinstance(error, SimulationError) else 2)
    except MemoryError:
        print("harness: out of memory. Give less data, or fewer --jobs.", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(
            f"harness: {error.filename or 'a file'}: {error.strerror}. Check the path and the free space.",
            file=sys.stderr,
        )
        sys.exit(2)
