"""Writing results, so that no command costs the user an input, a file of their own, or an earlier good result."""

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from harness._util.files import OutputKind, check_output, write_atomically
from harness.api.inputs import PathLike
from harness.cards.card import Card
from harness.cards.header import CARD_FILE
from harness.errors import InputError
from harness.measurements.tidy.table import Measurements


def _beginning(title: str, pattern: bytes) -> OutputKind:
    return OutputKind(title, lambda start: bool(re.match(pattern, start[:100_000], re.DOTALL)))


# Reports without the name of their generator are known by the first rule of their style.
REPORT = _beginning(
    "a report",
    rb'<!doctype html>.{0,2000}(name="generator" content="mosfet-harness"|'
    rb"body \{ font: 15px/1.45 system-ui, sans-serif; color: #1c2127;)",
)
FIT_FILES = {
    "simulated.csv": _beginning("a fit's table of currents", rb"[^\n]*,id,id_sim\b"),
    "report.html": REPORT,
    "fit.json": _beginning("a saved fit", rb'\{\s*"format": \d+,\s*"model":'),
    "card.lib": CARD_FILE,
}
CHECKPOINT_FILE = GROUP_FILE = _beginning("the record of a fit", rb'\{\s*"format": \d+,\s*"fingerprint":')
SUMMARY_FILE = _beginning("a summary of fits", rb"[^\n]*,folder,status,problem\b")


def files_of(*inputs: Card | Measurements | None) -> list[Path]:
    """The files that cards and measurements were read from."""
    files: list[Path] = []
    for each in inputs:
        if isinstance(each, Card):
            files += each._files
        elif each is not None:
            files += (source.path for source in each.sources)
    return files


def check_outputs(outputs: Iterable[tuple[PathLike | None, OutputKind]], inputs: Iterable[Path]) -> None:
    """Before the work, which may take a while. An output of None is not wanted."""
    wanted = [(Path(path), kind) for path, kind in outputs if path is not None]
    inputs = list(inputs)
    taken: dict[Path, OutputKind] = {}
    for path, kind in wanted:
        if path.resolve() in taken:
            raise InputError(
                f"{path}: that is where {taken[path.resolve()].title} goes. Name another file for {kind.title}."
            )
        taken[path.resolve()] = kind
        check_output(path, kind, inputs)


def check_folder(folder: Path, kinds: Mapping[str, OutputKind], inputs: Iterable[Path]) -> None:
    """For the files that `store` may write, under their own names or as rejected ones."""
    paths = {folder / name: kind for name, kind in kinds.items()}
    check_outputs([*paths.items(), *((_rejected(path), kind) for path, kind in paths.items())], inputs)


def about_replacing(folder: Path, family: str, polarity: int) -> str | None:
    """A warning, if the folder holds the fit of another family or polarity."""
    try:
        saved = json.loads((folder / "fit.json").read_text(encoding="utf-8"))
        earlier = f"{saved['polarity']}-channel {saved['model']}"
    except (OSError, ValueError, LookupError, TypeError):
        return None
    own = f"{'n' if polarity > 0 else 'p'}-channel {family}"
    if own == earlier:
        return None
    return f"{folder} held a fit of {earlier}, which an accepted fit of {own} replaces. Another --out keeps both."


def write_file(path: PathLike, content: str | bytes) -> None:
    write_atomically({Path(path): content})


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
