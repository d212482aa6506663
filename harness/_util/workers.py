"""Restartable worker processes that call functions.

multiprocessing's pools cannot kill one hung task, break whole when a worker crashes, and import the caller's script
again. ngspice both hangs and crashes, so each worker here is a process that is replaced alone. On Linux it is
forked from a server that has done the imports. Elsewhere forking is not safe, and it is a new interpreter.
"""

import ctypes
import gc
import os
import queue
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from harness._util import fork_server
from harness.errors import HarnessError

T = TypeVar("T")
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes.
_KEEP_HEAP = {-1: 1 << 28, -3: 1 << 25}
# New objects between searches for cycles. Python's 700 makes a fit search all of pandas and SciPy again and again.
_COLLECT_EVERY = 100_000
_STARTUP_SECONDS = 120.0
# ngspice leaks a little at every load, so a worker is replaced after this many calls.
_LIFETIME_CALLS = 4000
_USE_FORK_SERVER = sys.platform == "linux"


class WorkerLostError(HarnessError):
    """The worker crashed, hung or reported that it cannot go on. The next call gets a new one."""


class _KilledError(WorkerLostError):
    pass


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def tune_process() -> None:
    """For a process that is this package's own: spend some memory to save much time."""
    gc.set_threshold(_COLLECT_EVERY)
    # glibc otherwise hands NumPy's temporary arrays back to the system, and faulting them in doubles a fit's time.
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt:
        for option, size in _KEEP_HEAP.items():
            mallopt(option, size)


class _Running(NamedTuple):
    process: subprocess.Popen[bytes] | fork_server.ForkedProcess
    connection: Connection
    folder: str


class Worker:
    """One process, started on first use, in a private folder."""

    def __init__(self) -> None:
        self._running: _Running | None = None
        self._lock = threading.Lock()
        self._calls = 0
        self._is_ready = False

    @property
    def pid(self) -> int | None:
        return self._running.process.pid if self._running else None

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        """What the function returns or raises in the worker, or WorkerLostError."""
        self._calls += 1
        if self._calls % _LIFETIME_CALLS == 0:
            self.stop()
        try:
            self.start(_modules_of(function))
            connection = self._connection()
            connection.send((function, arguments))
            if not connection.poll(timeout):
                raise WorkerLostError(f"no answer within {timeout:.3g} s")
            succeeded, result = connection.recv()
        except BaseException as error:
            # Whatever interrupted the exchange, its answer must never be taken for the next call's.
            self.stop()
            if isinstance(error, EOFError | OSError):
                raise _KilledError("the worker process crashed") from None
            raise
        if succeeded:
            return result
        if isinstance(result, WorkerLostError):
            self.stop()
        raise result

    def stop(self) -> None:
        with self._lock:
            running, self._running = self._running, None
        if running:
            running.process.kill()
            running.process.wait()
            shutil.rmtree(running.folder, ignore_errors=True)

    def start(self, modules: Sequence[str] = ()) -> None:
        """Begin without waiting, and import these modules first."""
        if self._running:
            return
        folder = tempfile.mkdtemp(prefix="harness-")
        # ngspice runs the .spiceinit of its working folder, or else the user's own.
        Path(folder, ".spiceinit").touch()
        ours, theirs = socket.socketpair()
        with theirs:
            process = _start_process(theirs, folder, modules)
        self._is_ready = False
        self._running = _Running(process, Connection(ours.detach()), folder)

    def _connection(self) -> Connection:
        running = self._running
        if running is None:
            raise EOFError  # Another thread has just stopped it.
        if not self._is_ready:
            if not running.connection.poll(_STARTUP_SECONDS):
                raise WorkerLostError("the worker process did not start")
            running.connection.recv()
            self._is_ready = True
        return running.connection


def _modules_of(function: Callable[..., Any]) -> list[str]:
    """The function's module, if it is this package's. Importing any other might start threads in the fork server."""
    name = getattr(function, "__module__", None) or ""
    return [name] if name.startswith("harness.") else []


def _start_process(
    channel: socket.socket, folder: str, modules: Sequence[str]
) -> subprocess.Popen[bytes] | fork_server.ForkedProcess:
    search_path = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
    environment = {**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": search_path}
    # pytest changes this for every test, and each change of the environment costs a new fork server.
    environment.pop("PYTEST_CURRENT_TEST", None)
    command = [sys.executable, "-P", "-c", "import harness._util.workers as w; w.main()"]
    if _USE_FORK_SERVER:
        return fork_server.ForkedProcess([*command, "fork-server"], channel, environment, folder, modules)
    return fork_server.spawn([*command, "worker", *modules], channel, environment, folder)


# Workers that the next pools take over.
_started_early: list[Worker] = []


@contextmanager
def started_early(jobs: int | None, modules: Sequence[str]) -> Iterator[None]:
    """Have the next pool's workers import now, on the cores that are idle while the caller reads its data."""
    count = jobs or available_cores()
    missing = count - len(_started_early) if count > 1 else 0
    workers = [Worker() for _ in range(missing)]
    for worker in workers:
        worker.start(modules)
    _started_early.extend(workers)
    try:
        yield
    finally:
        for worker in (each for each in workers if each in _started_early):
            _started_early.remove(worker)
            worker.stop()


class Pool:
    """Several workers. Results come in the order of the tasks, so they do not depend on the count."""

    def __init__(self, jobs: int | None = None) -> None:
        self.workers = [_started_early.pop() if _started_early else Worker() for _ in range(jobs or available_cores())]
        # Last in, first out: a light load keeps to the workers that are already running.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in reversed(self.workers):
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(len(self.workers))
        self._closed = False

    def attempts(
        self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], timeout: float | None = None
    ) -> Iterator[T | HarnessError]:
        """Each task's result, or the package's error that it ended in. A task whose worker dies runs once more."""

        def attempt(arguments: tuple[Any, ...]) -> T | HarnessError:
            worker = self._idle.get()
            try:
                try:
                    return worker.call(function, *arguments, timeout=timeout)
                except _KilledError:
                    # It may have died of something else than this task, such as the system's lack of memory.
                    if self._closed:
                        raise
                    return worker.call(function, *arguments, timeout=timeout)
            except HarnessError as error:
                return error
            finally:
                self._idle.put(worker)

        return self._threads.map(attempt, tasks)

    def map(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]]) -> list[T]:
        """Each result of a function that needs no isolation. The first error is raised."""
        tasks = list(tasks)
        if min(len(self.workers), len(tasks)) == 1:
            return [function(*task) for task in tasks]
        results = []
        for result in self.attempts(function, tasks):
            if isinstance(result, HarnessError):
                raise result
            results.append(result)
        return results

    def aside(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Begin a function that needs no isolation in one worker, if another is left.

        Calling the result waits for it.
        """
        if len(self.workers) == 1:
            return partial(function, *arguments)
        answers = self.attempts(function, [arguments])

        def result() -> T:
            answer = next(answers)
            if isinstance(answer, HarnessError):
                raise answer
            return answer

        return result

    def close(self) -> None:
        self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        # The second round catches a worker that a thread was just starting.
        for _ in range(2):
            for worker in self.workers:
                worker.stop()
            self._threads.shutdown()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def main() -> None:
    """The entry point of the processes that `_start_process` starts."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tune_process()
    role, *modules, descriptor, parent = sys.argv[1:]
    if role == "fork-server":
        fork_server.serve(int(descriptor), int(parent), _serve)
    else:
        _serve(int(descriptor), int(parent), modules)


def _serve(descriptor: int, parent: int, modules: Sequence[str] = ()) -> None:
    """The worker's main loop."""
    folder = Path.cwd()

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(fork_server.PARENT_POLL_SECONDS)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    # A thread, because the main one may be stuck inside ngspice when the parent is killed.
    threading.Thread(target=leave_with_parent).start()
    connection = Connection(descriptor)
    try:
        fork_server.preload(modules)
        connection.send("ready")
        while True:
            function, arguments = connection.recv()
            try:
                answer = (True, function(*arguments))
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                answer = (False, error)
            connection.send(answer)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)
