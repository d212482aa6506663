"""A process that imports modules once and forks workers, each of which then starts in milliseconds.

The caller cannot safely fork itself, because it has threads. The server has none and runs no task, so a forked worker
is as clean as a new interpreter. multiprocessing's fork server would import the caller's script again.
"""

import gc
import json
import os
import signal
import socket
import subprocess
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from importlib import import_module
from multiprocessing.connection import wait

PARENT_POLL_SECONDS = 0.2
_REPLY_SECONDS = 120.0
_MAX_MESSAGE_BYTES = 1 << 16
_starting = threading.Lock()


class _Server:
    """The caller's handle on a server. The server ends when nothing refers to the handle."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self.requests, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self.process = spawn(command, theirs, environment, folder=os.sep)
        weakref.finalize(self, _end_server, self.process, self.requests)


def _end_server(process: subprocess.Popen[bytes], requests: socket.socket) -> None:
    requests.close()
    process.kill()
    process.wait()


@lru_cache(maxsize=2)
def _server_for(command: tuple[str, ...], environment: frozenset[tuple[str, str]], caller: int) -> _Server:
    """Many variables act only when a process starts, so each environment has its own server, as has each caller."""
    return _Server(command, dict(environment))


def spawn(
    command: Sequence[str], channel: socket.socket, environment: Mapping[str, str], folder: str
) -> subprocess.Popen[bytes]:
    """Start a silent process. Its last two arguments are the channel's descriptor and the caller's process ID."""
    return subprocess.Popen(
        [*command, str(channel.fileno()), str(os.getpid())],
        cwd=folder,
        env=environment,
        pass_fds=[channel.fileno()],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


class ForkedProcess:
    """A child of the server that `command` starts, with the part of Popen's interface that ends a process.

    Only the server can kill and collect its child. It sends the child's process ID over a control socket, kills the
    child when the caller shuts that socket down, and closes it when the child is gone.
    """

    def __init__(
        self,
        command: Sequence[str],
        channel: socket.socket,
        environment: Mapping[str, str],
        folder: str,
        modules: Sequence[str],
    ) -> None:
        key = (tuple(command), frozenset(environment.items()), os.getpid())
        with _starting:
            if _server_for(*key).process.poll() is not None:
                _server_for.cache_clear()
            self._server = _server_for(*key)
        self._control, theirs = socket.socketpair()
        self._control.settimeout(_REPLY_SECONDS)
        request = json.dumps([folder, modules]).encode()
        # If the server has just died, the channel closes, and that is reported like any crash of a worker.
        with theirs, suppress(ConnectionError):
            socket.send_fds(self._server.requests, [request], [channel.fileno(), theirs.fileno()])

    @property
    def pid(self) -> int:
        return int(self._control.recv(_MAX_MESSAGE_BYTES, socket.MSG_PEEK))

    def kill(self) -> None:
        with suppress(OSError):
            self._control.shutdown(socket.SHUT_WR)

    def wait(self) -> None:
        with self._control, suppress(OSError):
            # A server that is still importing has no child to wait for.
            if wait([self._control], timeout=0):
                while self._control.recv(_MAX_MESSAGE_BYTES):
                    pass


def preload(modules: Sequence[str]) -> None:
    """Import modules. One that has more to prepare for its workers does so in a function named `preload_worker`."""
    for name in modules:
        # The worker meets the same error again in its task, where it can be reported.
        with suppress(Exception):
            module = import_module(name)
            if hasattr(module, "preload_worker"):
                module.preload_worker()


def serve(descriptor: int, parent: int, run_child: Callable[[int, int], None]) -> None:
    """The server's main loop. Each child calls `run_child` with its channel's descriptor and the server's ID."""
    requests = socket.socket(fileno=descriptor)
    children: dict[socket.socket, int] = {}
    server = os.getpid()
    while os.getppid() == parent:
        ready = wait([requests, *children], PARENT_POLL_SECONDS)
        for control in [each for each in children if each in ready]:
            child = children.pop(control)
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
            control.close()
        if requests not in ready:
            continue
        request, descriptors, _, _ = socket.recv_fds(requests, _MAX_MESSAGE_BYTES, 2)
        if not request:
            return
        folder, modules = json.loads(request)
        channel = descriptors[0]
        control = socket.socket(fileno=descriptors[1])
        preload(modules)
        # Otherwise the child's garbage collector touches, and so copies, all the memory that it shares.
        gc.freeze()
        child = os.fork()
        if child == 0:
            try:
                for inherited in (requests, control, *children):
                    inherited.close()
                os.chdir(folder)
                run_child(channel, server)
            finally:
                os._exit(1)
        os.close(channel)
        children[control] = child
        with suppress(ConnectionError):
            control.send(str(child).encode())
