"""ngspice's compatibility modes, in which one text may mean different things."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from harness._util.workers import Pool
from harness.spice import session
from harness.spice.engine import NgspiceEngine

# The values of `set ngbehavior` for HSPICE, PSpice and LTspice.
MODES = ("hsa", "ps", "lt")


@contextmanager
def included(text: str) -> Iterator[tuple[NgspiceEngine, str]]:
    """A fresh ngspice, and the line that includes the text.

    The modes `ps` and `lt` act on included files alone.
    """
    with TemporaryDirectory() as folder, Pool(1) as fresh:
        path = Path(folder, "included.lib")
        path.write_text(text)
        yield NgspiceEngine(fresh), f'.include "{path}"\n'


def enter(engine: NgspiceEngine, mode: str) -> None:
    """Put the one worker of an engine from `included` into one of the MODES."""
    list(engine.pool.attempts(session.set_mode, [(mode,)]))
