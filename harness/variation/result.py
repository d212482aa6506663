"""What `corners` gives back."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness.quality.acceptance.criteria import CriterionResult
from harness.variation.guard_band import GuardBand
from harness.variation.proof import Circuits


@dataclass(frozen=True)
class CornerFigures:
    """Of one device in one corner, as magnitudes, measured in the finished library."""

    corner: str
    device: str
    vth: float
    idsat: float
    vth_shift: float
    idsat_shift: float


@dataclass(frozen=True)
class CornerLibrary:
    text: str
    gates: tuple[CriterionResult, ...]
    figures: tuple[CornerFigures, ...]
    moves: Mapping[str, Mapping[str, float]]
    """The physical skews of each corner."""
    sigmas: Mapping[str, float]
    """Of the same skews in the Monte Carlo sections."""
    guard_band: GuardBand | None
    notes: tuple[str, ...]
    cloud: np.ndarray | None = None
    """|Vth| and |Idsat| in runs of the process section, indexed by run, device and figure."""
    circuits: Circuits | None = None
    files: tuple[Path, ...] = ()

    @property
    def accepted(self) -> bool:
        return all(gate.passed for gate in self.gates)
