import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

import harness
from harness.cli import options
from harness.cli.printing import say
from harness.errors import InputError

_MOST_VALUES = 10_000
_BAR_CELLS = 30
# A log gets this many lines in place of a bar that redraws itself.
_LOGGED_STEPS = 5
_AXIS = "A,B,START:STEP:STOP"


def tables(
    card: options.CardFile,
    out: Annotated[Path, Option(metavar="FILE", help="Where the tables go.")] = Path("out/tables.mat"),
    width: Annotated[str | None, Option(metavar="METRES", help="Default: 10u, within the card's range.")] = None,
    l: Annotated[
        str | None, Option("--l", metavar="MIN:MAX", help="Default: the card's shortest, and up to 20 times that.")
    ] = None,
    lengths: Annotated[str | None, Option(metavar=_AXIS, help="Every length, in place of --l.")] = None,
    vgs: Annotated[str | None, Option(metavar=_AXIS, help="Gate voltages, positive for p-channel too.")] = None,
    vds: Annotated[str | None, Option(metavar=_AXIS, help="Drain voltages, likewise.")] = None,
    vsb: Annotated[str | None, Option(metavar=_AXIS, help="Reverse body biases, likewise.")] = None,
    vdd: options.Supply = None,
    temp: Annotated[str | None, Option(metavar="CELSIUS", help="Default: 27, within the card's range.")] = None,
    diffusion: Annotated[
        str | None, Option(metavar="METRES", help="Length of drain and source. Default: twice the process's least L.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="FILE", help="Where the plots go. Default: beside --out.")] = None,
    include: options.Include = None,
    define: options.Define = None,
    jobs: options.Jobs = None,
) -> None:
    """Write gm/Id look-up tables for sizing, and plot gm/Id, gain and fT."""

    settings = options.ranges(None, l, None, vdd)
    for name, text in (("width", width), ("temp", temp), ("diffusion", diffusion)):
        settings[name] = options.optional_number(name, text)
    for name, text in (("lengths", lengths), ("vgs", vgs), ("vds", vds), ("vsb", vsb)):
        settings[name] = None if text is None else [each for part in text.split(",") for each in _values(name, part)]
    report = report or out.parent / f"{out.stem}.html"
    with _progress_bar() as advance:
        result = harness.tables(
            options.card(card, include, define), out=out, report=report, jobs=jobs, advance=advance, **settings
        )
    print(result)
    say(f"Tables: {out}\nReport: {report}")


def _values(option: str, text: str) -> list[float]:
    numbers = [options.number(option, each) for each in text.split(":")]
    if len(numbers) == 1:
        return numbers
    if len(numbers) != 3 or numbers[1] <= 0 or numbers[2] < numbers[0]:
        raise InputError(f"--{option} {text}: write a rising range as START:STEP:STOP, as in 0:0.05:1.8.")
    start, step, stop = numbers
    if (steps := (stop - start) / step) > _MOST_VALUES:
        raise InputError(f"--{option} {text}: that is over {_MOST_VALUES:,} values. Take a larger step.")
    # Rounding must neither lose the last value nor leave a trace in place of zero.
    return [round(start + step * count, 14) for count in range(int(steps + 1e-6) + 1)]


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import Progress

    # The real stream, since the command's own spells out the codes that redraw a bar. No user's text goes this way.
    if sys.stderr.isatty():
        with Progress(console=Console(file=sys.__stderr__), transient=True, redirect_stderr=False) as bar:
            task = bar.add_task("Simulating", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    logged = set()

    def log(done: int, total: int) -> None:
        if (step := _LOGGED_STEPS * done // total) not in logged:
            logged.add(step)
            say(f"[{'#' * (_BAR_CELLS * done // total):{_BAR_CELLS}}] {done:,} of {total:,} points")

    yield log
