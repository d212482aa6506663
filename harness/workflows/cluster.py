"""Running tasks on a Dask cluster, which is an optional extra."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from harness.errors import InputError

T = TypeVar("T")
_CONNECT_SECONDS = 15


def run_on_cluster(
    address: str, function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, T | BaseException]]:
    """Each task's index with its result or error, as they finish. Dask reruns the tasks of a worker that is lost."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error}). Check the address.") from None
    with client:
        # Bound into a partial, so that Dask does not take the tuples and dicts among the arguments for its own tasks.
        futures = {client.submit(partial(function, *task), pure=False): index for index, task in enumerate(tasks)}
        for future in as_completed(futures, loop=client.loop):
            try:
                answer = future.result()
            except Exception as error:
                answer = error
            yield futures[future], answer
