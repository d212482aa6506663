"""Writing a fit's files so that a failed run never costs an earlier good result."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness._util.files import ensure_writable, write_atomically
from harness.analysis.fit_result import FitResult
from harness.api.inputs import PathLike
from harness.cards.write.render import render_card
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import to_csv


def draw_fit(result: FitResult, sweeps: Sweeps) -> dict[str, Any]:
    """The report's plots. A worker runs it, so that the caller need not wait for matplotlib to load."""
    from harness.report.pages.fit import fit_plots

    return fit_plots(result, sweeps)


def write_fit(
    result: FitResult, sweeps: Sweeps, folder: Path, plots: Callable[[], Mapping[str, Any]] = dict
) -> FitResult:
    """`plots` gives those of `draw_fit`, if they were begun earlier."""
    from harness.report.pages.fit import fit_page

    contents = {
        "simulated.csv": to_csv(result.simulated),
        "report.html": fit_page(result, sweeps, plots()),
        "fit.json": json.dumps(result.as_json(), indent=1, allow_nan=False) + "\n",
        "card.lib": render_card(result.spice_card, result.header()),
    }
    return replace(result, files=tuple(reversed(store(folder, contents, result.accepted))))


def write_page(path: PathLike, page: str) -> None:
    ensure_writable(Path(path).parent)
    write_atomically({Path(path): page})


def store(folder: Path, contents: Mapping[str, str], accepted: bool) -> list[Path]:
    """Write files by name. The card is the last of them, so that where it stands, its evidence does too."""
    *evidence, card = (folder / name for name in contents)
    if not accepted:
        # Beside an earlier good card, the evidence steps aside too.
        evidence, card = [_rejected(path) if card.exists() else path for path in evidence], _rejected(card)
    paths = [*evidence, card]
    write_atomically(dict(zip(paths, contents.values(), strict=True)))
    for path in paths if accepted else ():
        _rejected(path).unlink(missing_ok=True)
    return paths


def _rejected(path: Path) -> Path:
    return path.with_suffix(f".rejected{path.suffix}")
