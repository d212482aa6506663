"""A fit's state after each stage, so that an interrupted one can go on."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from harness import __version__
from harness._util.files import write_atomically
from harness.errors import InputError
from harness.fitting.cost.stage import Recipe
from harness.fitting.initial.start import Start
from harness.fitting.steps import Fitter, StageResult
from harness.measurements.sweeps import Sweeps

_NAME = "checkpoint.json"
_FORMAT = 1


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    fingerprint: str
    """Of all that decides the stages' results."""

    @classmethod
    def of(cls, folder: Path, sweeps: Sweeps, start: Start, recipe: Recipe, options: object) -> "Checkpoint":
        # A stage's place changes with the recipe's path and comments, which decide nothing.
        stages = [
            replace(each, place="", penalties=tuple(replace(one, place="") for one in each.penalties))
            for each in recipe.stages
        ]
        settings = (__version__, sweeps.data.digest(), sweeps.floor, start, stages, options)
        return cls(folder / _NAME, hashlib.sha256(repr(settings).encode()).hexdigest())

    @staticmethod
    def discard(folder: Path) -> None:
        (folder / _NAME).unlink(missing_ok=True)

    def save(self, fitter: Fitter, recipe: Recipe) -> None:
        state = {
            "format": _FORMAT,
            "fingerprint": self.fingerprint,
            "finished": fitter.finished,
            "parameters": dict(fitter.card.parameters),
            "fitted": fitter.fitted,
            "stages": [asdict(stage) for stage in fitter.stages],
            "last_stage": fitter.last_stage and recipe.stages.index(fitter.last_stage),
            "notes": fitter.notes,
            "use_twin": fitter.use_native,
        }
        write_atomically({self.path: json.dumps(state)})

    def restore(self, fitter: Fitter, recipe: Recipe) -> str:
        """Put the fitter where it was, and say where that is."""
        if not self.path.exists():
            return "There is no interrupted fit in that folder, so this one starts from the beginning."
        try:
            state = json.loads(self.path.read_text(encoding="utf-8"))
            if (state["format"], state["fingerprint"]) != (_FORMAT, self.fingerprint):
                raise InputError(
                    f"{self.path}: that fit had other data, options or another release. "
                    "Repeat its command, or drop --resume to start anew."
                )
            fitter.card = replace(fitter.card, parameters=state["parameters"])
            fitter.stages = [
                StageResult(**each | {"parameters": tuple(each["parameters"])}) for each in state["stages"]
            ]
            fitter.last_stage = None if state["last_stage"] is None else recipe.stages[state["last_stage"]]
            fitter.finished, fitter.fitted = int(state["finished"]), dict(state["fitted"])
            fitter.notes, fitter.use_native = list(state["notes"]), bool(state["use_twin"])
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            raise InputError(f"{self.path}: it is damaged. Drop --resume to start anew.") from None
        return f"Resuming after stage {fitter.finished}"
