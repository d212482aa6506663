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
from harness.fitting.state import FitState, StageResult
from harness.measurements.sweeps import Sweeps

CHECKPOINT = "checkpoint.json"
_FORMAT = 1


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    recipe: Recipe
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
        return cls(folder / CHECKPOINT, recipe, hashlib.sha256(repr(settings).encode()).hexdigest())

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)

    def save(self, state: FitState) -> None:
        saved = {
            "format": _FORMAT,
            "fingerprint": self.fingerprint,
            "finished": state.finished,
            "parameters": dict(state.card.parameters),
            "fitted": state.fitted,
            "stages": [asdict(stage) for stage in state.stages],
            "last_stage": state.last_stage and self.recipe.stages.index(state.last_stage),
            "notes": state.notes,
            "use_twin": state.use_native,
        }
        write_atomically({self.path: json.dumps(saved)})

    def restored(self, first: FitState) -> FitState:
        """The state in which the fit was interrupted, or `first` if there is none."""
        if not self.path.exists():
            return first
        try:
            saved = json.loads(self.path.read_text(encoding="utf-8"))
            if (saved["format"], saved["fingerprint"]) != (_FORMAT, self.fingerprint):
                raise InputError(
                    f"{self.path}: that fit had other data, options or another release. "
                    "Repeat its command, or drop --resume to start anew."
                )
            return FitState(
                card=replace(first.card, parameters=saved["parameters"]),
                use_native=bool(saved["use_twin"]),
                fitted=dict(saved["fitted"]),
                stages=tuple(
                    StageResult(**each | {"parameters": tuple(each["parameters"])}) for each in saved["stages"]
                ),
                notes=tuple(saved["notes"]),
                finished=int(saved["finished"]),
                last_stage=None if saved["last_stage"] is None else self.recipe.stages[saved["last_stage"]],
            )
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            raise InputError(f"{self.path}: it is damaged. Drop --resume to start anew.") from None
