"""One fit for each die, or each value of any column, on local cores or on a Dask cluster."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import pandas as pd

from harness import __version__
from harness._util.files import ensure_writable, read_text, write_atomically
from harness._util.workers import Pool
from harness.api.fit import fit
from harness.api.inputs import Data, PathLike, Progress, as_measurements, load_card, quiet
from harness.api.outputs import FIT_FILES, GROUP_FILE, SUMMARY_FILE, check_folder, check_outputs, files_of, store
from harness.cards.family import load_family
from harness.errors import HarnessError, InputError
from harness.fitting.recipe import load_recipe
from harness.measurements import selection
from harness.measurements.tidy.table import Measurements, to_csv
from harness.quality.metrics.errors import SUMMARY

_RECORD = "group.json"
_RECORD_FORMAT = 1
T = TypeVar("T")
_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class _Fitted:
    """A group's result as plain text, so that a worker needs no access to the caller's folders."""

    accepted: bool
    files: dict[str, str]
    row: dict[str, Any]


def fit_each(
    data: Data,
    column: str,
    out: PathLike,
    *,
    scheduler: str | None = None,
    jobs: int | None = None,
    progress: Progress = quiet,
    **options: Any,
) -> pd.DataFrame:
    """Fit a card to each die, or to each group of any other column.

    A group that fails stops no other. One that is already fitted, from the same data and options, is not fitted again.

    Args:
        data: A DataFrame, a file or folder, a list of those, or what `read` returns.
        column: What tells the groups apart: a column such as "die", or "file", "folder", "polarity" or "range".
        out: The folder, in which each group gets one of its own.
        scheduler: The address of a Dask scheduler to spread the groups over. Default: this machine's cores.
        jobs: The number of worker processes. Default: one for each core.
        progress: Called with each note and line of progress, as `print` can be. Default: silence.
        **options: Any other keywords of `fit`, which hold for every group.

    Returns:
        A row for each group, with its status, errors and parameters. It is also written as summary.csv.
    """
    folder = Path(out)
    data = as_measurements(data, options.pop("devices", None))
    groups = dict(selection.groups(data, column))
    options, recipe = _self_contained(options)
    folders = _folders(folder, column, list(groups))
    inputs = files_of(data, options.get("start"), options.get("borrow"))
    check_outputs([(folder / "summary.csv", SUMMARY_FILE)], inputs)
    for each in filter(Path.exists, folders.values()):
        check_folder(each, FIT_FILES | {_RECORD: GROUP_FILE}, inputs)
    prints = {label: _fingerprint(group, options, recipe) for label, group in groups.items()}
    rows = {label: row for label in groups if (row := _finished(folders[label], prints[label]))}
    if rows:
        progress(f"{len(rows)} of {len(groups)} groups are already fitted")
    pending = [label for label in groups if label not in rows]
    tasks = [(groups[label], options, recipe) for label in pending]
    for index, answer in run_on_cluster(scheduler, _fit_group, tasks) if scheduler else _run_here(tasks, jobs):
        label = pending[index]
        if isinstance(answer, BaseException):
            rows[label] = {"status": "failed", "problem": str(answer) or type(answer).__name__}
        else:
            ensure_writable(folders[label])
            store(folders[label], answer.files, answer.accepted)
            record = {"format": _RECORD_FORMAT, "fingerprint": prints[label], "row": answer.row}
            record["files"] = sorted(path.name for path in folders[label].glob("[!.]*") if path.name != _RECORD)
            write_atomically({folders[label] / _RECORD: json.dumps(record, indent=1)})
            rows[label] = answer.row
        progress(f"{column} {label}: {rows[label]['status']} {rows[label]['problem']}".strip())
    table = pd.DataFrame([{column: label, "folder": folders[label].name, **rows[label]} for label in groups])
    write_atomically({folder / "summary.csv": to_csv(table)})
    return table


def _self_contained(options: Mapping[str, Any]) -> tuple[dict[str, Any], str | None]:
    """Options without paths, and the recipe's text. A mistake in them is reported once, not for every group."""
    options = {name: value for name, value in options.items() if value is not None and name != "resume"}
    options |= {name: load_card(options[name]) for name in ("start", "borrow") if name in options}
    recipe = Path(options.pop("recipe")) if "recipe" in options else None
    family = load_family(options.get("model") or (options["start"].family if "start" in options else "bsim3"))
    load_recipe(family, recipe)
    return options, read_text(recipe) if recipe else None


def _folders(out: Path, column: str, labels: list[str]) -> dict[str, Path]:
    plain = {label: re.sub(r"[^A-Za-z0-9_.-]", "_", label)[:80] for label in labels}
    # Labels that differ only in letter case or in odd characters must not share a folder.
    folded = [name.lower() for name in plain.values()]
    return {
        label: out / (f"{column}_{name}" + (f"_{_digest(label)[:8]}" if folded.count(name.lower()) > 1 else ""))
        for label, name in plain.items()
    }


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _fingerprint(group: Measurements, options: Mapping[str, Any], recipe: str | None) -> str:
    return _digest(repr((__version__, sorted(options.items()), recipe, group.digest())))


def _finished(folder: Path, fingerprint: str) -> dict[str, Any] | None:
    try:
        record = json.loads((folder / _RECORD).read_text())
        whole = record["fingerprint"] == fingerprint and all((folder / name).exists() for name in record["files"])
        return dict(record["row"]) if whole else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _run_here(tasks: list[tuple[Any, ...]], jobs: int | None) -> Iterator[tuple[int, _Fitted | BaseException]]:
    with Pool(jobs) as pool:
        yield from enumerate(pool.attempts(_fit_group, tasks))


def _fit_group(data: Measurements, options: Mapping[str, Any], recipe: str | None) -> _Fitted:
    with TemporaryDirectory() as scratch:
        recipe_path = Path(scratch, "recipe.toml")
        recipe_path.write_text(recipe or "", encoding="utf-8")
        try:
            result = fit(
                replace(data, skipped=()), out=scratch, jobs=1, recipe=recipe_path if recipe else None, **options
            )
        except HarnessError:
            raise
        except Exception as error:  # Whatever went wrong, the other groups go on.
            raise HarnessError(f"{type(error).__name__}: {error}") from error
        files = {
            path.name.replace(".rejected", ""): path.read_text(encoding="utf-8") for path in reversed(result.files)
        }
    row = {
        "status": "accepted" if result.accepted else "rejected",
        "problem": "; ".join(f"{each.name}: {each.detail}" for each in result.criteria if not each.passed),
        **{name: result.errors.median[name] for name in SUMMARY},
        **result.card.parameters,
    }
    return _Fitted(result.accepted, files, row)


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
