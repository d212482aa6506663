"""Restartable worker processes that call functions.

multiprocessing's pools cannot kill one hung task, break whole when a worker crashes, and import the caller's script
again. ngspice both hangs and crashes, so each worker here is a plain subprocess that is replaced alone.
"""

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
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Self, TypeVar

from harness.errors import HarnessError

T = TypeVar("T")
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# glibc otherwise hands NumPy's temporary arrays back to the system, and faulting them in again doubles a fit's time.
_KEEP_HEAP = {"MALLOC_TRIM_THRESHOLD_": str(1 << 28), "MALLOC_MMAP_THRESHOLD_": str(1 << 25)}
_STARTUP_SECONDS = 120.0
# ngspice leaks a little at every load, so a worker is replaced after this many calls.
_LIFETIME_CALLS = 4000


class WorkerLostError(HarnessError):
    """The worker crashed, hung or declared itself unfit. The next call gets a new one."""


class _KilledError(WorkerLostError):
    pass


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """One process, started on first use, in a private folder."""

    def __init__(self) -> None:
        self._running: tuple[subprocess.Popen[bytes], Connection, str] | None = None
        self._lock = threading.Lock()
        self._calls = 0

    @property
    def pid(self) -> int | None:
        return self._running[0].pid if self._running else None

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        """What the function returns or raises in the worker, or WorkerLostError."""
        self._calls += 1
        if self._calls % _LIFETIME_CALLS == 0:
            self.stop()
        try:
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
            process, _, folder = running
            process.kill()
            process.wait()
            shutil.rmtree(folder, ignore_errors=True)

    def _connection(self) -> Connection:
        if running := self._running:
            return running[1]
        folder = tempfile.mkdtemp(prefix="harness-")
        # ngspice runs the .spiceinit of its working folder, or else the user's own.
        Path(folder, ".spiceinit").touch()
        ours, theirs = socket.socketpair()
        search_path = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-c", f"import harness.workers as w; w.serve({theirs.fileno()}, {os.getpid()})"],
                cwd=folder,
                env={**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), **_KEEP_HEAP, "PYTHONPATH": search_path},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        connection = Connection(ours.detach())
        self._running = (process, connection, folder)
        if not connection.poll(_STARTUP_SECONDS):
            raise WorkerLostError("the worker process did not start")
        connection.recv()
        return connection


class Pool:
    """Several workers. Results come in the order of the tasks, so they do not depend on the count."""

    def __init__(self, jobs: int | None = None) -> None:
        self.workers = [Worker() for _ in range(jobs or available_cores())]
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

    def warm_up(self, *modules: str) -> None:
        """Have the workers start and import, while the caller goes on with work that needs none of them."""
        if len(self.workers) > 1:
            self.attempts(_import, [modules] * len(self.workers))

    def aside(self, function: Callable[..., T], *arguments: Any) -> Callable[[], T]:
        """Begin a function that needs no isolation in one worker, if another is left.

        Calling the result waits for it.
        """
        if len(self.workers) == 1:
            return partial(function, *arguments)
        answers = self.attempts(function, [arguments])

        def result() -> T:
            if isinstance(answer := next(answers), HarnessError):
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


def _import(*modules: str) -> None:
    for name in modules:
        import_module(name)


def serve(descriptor: int, parent: int) -> None:
    """The worker's main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    folder = Path.cwd()

    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    # A thread, because the main one may be stuck inside ngspice when the parent is killed.
    threading.Thread(target=leave_with_parent).start()
    connection = Connection(descriptor)
    try:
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
