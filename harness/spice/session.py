"""ngspice itself, through PySpice. This module runs only inside a worker process."""

import locale
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from harness._util.workers import WorkerLostError
from harness.core.ngspice_library import find_library
from harness.errors import SimulationError

_FAILURE = re.compile(
    r"fatal|\berror\b|aborted|unrecognized parameter|can't find|could not find|unknown", re.IGNORECASE
)
_UNKNOWN_VERSION = "unrecognized parameter (version) - ignored"
_NOTEWORTHY = re.compile(r"warning|ignored|clamped|is set to", re.IGNORECASE)
# These report on convergence aids, and not on the card. If the aids fail, the analysis is aborted, which is caught.
_SOLVER_AID = re.compile(r"gmin (?:step|increment)|source step", re.IGNORECASE)


@dataclass(frozen=True)
class Run:
    """One circuit and one analysis. `points` is how long each vector must be; None accepts any length."""

    circuit: str
    analysis: str
    vectors: tuple[str, ...]
    points: int | None


@dataclass(frozen=True)
class Result:
    values: np.ndarray
    """A row per vector."""
    warnings: tuple[str, ...]


# The text that defines the models, and the circuit that uses them.
Deck = tuple[str, Run]


def simulate(decks: Sequence[Deck]) -> list[Result]:
    return [_session().run(models, run) for models, run in decks]


def set_mode(mode: str) -> None:
    _session().command(f"set ngbehavior={mode}")


def version() -> int:
    return int(_session().shared.ngspice_version)


@contextmanager
def loaded(models: str, circuit: str) -> Iterator["Session"]:
    """The session with one circuit in it, for work that runs many analyses."""
    with _session().holding(models, circuit):
        yield _session()


def preload_worker() -> None:
    """Do the start-up work that does not start ngspice itself, so that forked workers can share it."""
    _pyspice()


@cache
def _pyspice() -> Any:
    """PySpice's module for the shared library, with ngspice's C declarations parsed."""
    # PySpice reads this when it is imported.
    os.environ["NGSPICE_LIBRARY_PATH"] = find_library()
    logging.getLogger("PySpice").setLevel(logging.CRITICAL)
    from PySpice.Spice.NgSpice import Shared

    Shared.ffi.cdef(Path(Shared.__file__).with_name("api.h").read_text())
    return Shared


@cache
def _session() -> "Session":
    return Session()


class Session:
    def __init__(self) -> None:
        pyspice = _pyspice()
        messages: list[str] = []
        exits: list[int] = []

        class Binding(pyspice.NgSpiceShared):  # type: ignore[name-defined]
            """PySpice takes harmless notes for failures and misses real ones, so messages are judged here."""

            @staticmethod
            def _send_char(message: Any, *_: Any) -> int:
                messages.append(pyspice.ffi.string(message).decode(errors="replace").partition(" ")[2])
                return 0

            @staticmethod
            def _exit(status: int, *_: Any) -> int:
                exits.append(status)
                return status

            def _load_library(self, verbose: bool) -> None:
                # PySpice's own method would parse the C declarations again. ngspice needs a decimal point.
                locale.setlocale(locale.LC_NUMERIC, "C")
                self._ngspice_shared = pyspice.ffi.dlopen(self.library_path)

            def _get_version(self) -> None:
                self.exec_command("version -f")
                found = re.search(r"ngspice-(\d+)", "\n".join(messages))
                self._ngspice_version = int(found[1]) if found else 0

        self.messages = messages
        self.exits = exits
        self.ffi = pyspice.ffi
        self.shared = Binding.new_instance()
        # OpenMP's spinning threads make a shared core a thousand times slower.
        self.shared.exec_command("set num_threads=1")

    def run(self, models: str, run: Run) -> Result:
        with self.holding(models, run.circuit):
            self.command(run.analysis)
            values = self.read(run.vectors, run.points)
            notes = [
                line.strip() for line in self.messages if _NOTEWORTHY.search(line) and not _SOLVER_AID.search(line)
            ]
        return Result(values, tuple(dict.fromkeys(notes)))

    @contextmanager
    def holding(self, models: str, circuit: str) -> Iterator[None]:
        self.messages.clear()
        try:
            self._call(self.shared.load_circuit, f"harness\n{models}{circuit}.end\n")
            if self._failure():
                # Further commands to a circuit that did not load can crash the library.
                raise WorkerLostError(self._failure())
            # Without this, a circuit that does not converge falls back on a transient that can run for minutes.
            self.command("optran 1 1 1 0 0 0")
            yield
        finally:
            if not self.exits:
                # An old plot left behind would be read as the next run's result.
                for command in ("destroy all", "remcirc"):
                    with suppress(NameError):
                        self.shared.exec_command(command)
                # A null command frees the history of commands, which otherwise grows without end.
                self.shared._ngspice_shared.ngSpice_Command(self.ffi.NULL)

    def command(self, text: str) -> None:
        self._call(self.shared.exec_command, text)

    def read(self, names: Sequence[str], points: int | None) -> np.ndarray:
        """A row per vector of the last analysis. Raises SimulationError if that analysis failed."""
        vectors = [self._vector(name) for name in names]
        failure = self._failure()
        expected = points or len(vectors[0])
        if failure or not expected or any(len(vector) != expected for vector in vectors):
            raise SimulationError(f"ngspice: {failure or 'the analysis did not converge'}")
        values = np.array(vectors)
        if not np.isfinite(values).all():
            raise SimulationError("ngspice: the result is not finite")
        return values

    def vector_names(self) -> list[str]:
        library = self.shared._ngspice_shared
        found = library.ngSpice_AllVecs(library.ngSpice_CurPlot())
        names: list[str] = []
        while found != self.ffi.NULL and found[len(names)] != self.ffi.NULL:
            names.append(self.ffi.string(found[len(names)]).decode())
        return names

    def forget(self) -> None:
        """Drop the last analysis, so that the next is judged by its own vectors and messages."""
        self.command("destroy all")
        self.messages.clear()

    def _call(self, method: Any, text: str) -> None:
        try:
            method(text)
            self._forget_version_warning()
        except NameError as error:  # PySpice's report of a non-zero return code
            self.exits.append(1)
            raise WorkerLostError(self._failure() or str(error)) from None
        if self.exits:
            raise WorkerLostError(self._failure() or "it asked to exit")

    def _forget_version_warning(self) -> None:
        """BSIM3.0 is chosen by its `version`, and then warns that it has no such parameter."""
        while _UNKNOWN_VERSION in self.messages:
            end = self.messages.index(_UNKNOWN_VERSION)
            # The two lines before it name the model.
            has_heading = end >= 2 and "Model issue" in self.messages[end - 2]
            start = end - 2 if has_heading else end
            del self.messages[start : end + 1]

    def _failure(self) -> str:
        return " ".join([line.strip() for line in self.messages if _FAILURE.search(line)][:2])

    def _vector(self, name: str) -> np.ndarray:
        # PySpice's own `plot` wraps every vector in unit objects, which costs more than the simulation.
        info = self.shared._ngspice_shared.ngGet_Vec_Info(name.encode())
        if info == self.ffi.NULL or info.v_length == 0:
            return np.empty(0)
        if info.v_realdata == self.ffi.NULL:
            return np.frombuffer(self.ffi.buffer(info.v_compdata, 16 * info.v_length), dtype=complex).copy()
        return np.frombuffer(self.ffi.buffer(info.v_realdata, 8 * info.v_length)).copy()
