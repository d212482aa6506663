"""The result of `corners`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised, figure
from harness.quality.acceptance.criteria import CriterionResult, failure_lines
from harness.variation.guard_band import GuardBand
from harness.variation.proof import Circuits

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class CornerFigures:
    """Vth and Idsat of one device in one corner, as magnitudes, simulated from the finished library."""

    corner: str
    device: str
    vth: float
    idsat: float
    vth_shift: float
    idsat_shift: float


@dataclass(frozen=True, repr=False)
class CornerLibrary(Summarised):
    """A library of process corners and Monte Carlo sections, with the results of testing it in ngspice.

    Attributes:
        text: The library, as SPICE text.
        accepted: Whether it met every acceptance criterion.
        criteria: The acceptance criteria, each with `name`, `passed`, `detail` and `remedy`.
        gates: Another name for `criteria`.
        figures: For each corner and device: `vth` in volts and `idsat` in amperes, as magnitudes, and their shifts
            from typical, `vth_shift` in volts and `idsat_shift` as a fraction.
        moves: Each corner's physical skews: l and w in metres, flat_band in volts, and the others as fractions.
        sigmas: The standard deviations of the same skews in the Monte Carlo sections.
        guard_band: The `factor` by which the corners were widened to enclose data, if they were.
        notes: What the library's header says.
        cloud: |Vth| and |Idsat| in runs of the process section, indexed by run, device and figure.
        circuits: An inverter and a ring oscillator in each corner, if there are two cards.
        files: What was written.
    """

    text: str
    criteria: tuple[CriterionResult, ...]
    figures: tuple[CornerFigures, ...]
    moves: Mapping[str, Mapping[str, float]]
    sigmas: Mapping[str, float]
    guard_band: GuardBand | None
    notes: tuple[str, ...]
    cloud: np.ndarray | None = None
    circuits: Circuits | None = None
    files: tuple[Path, ...] = ()

    @property
    def accepted(self) -> bool:
        return all(each.passed for each in self.criteria)

    @property
    def gates(self) -> tuple[CriterionResult, ...]:
        return self.criteria

    def to_frame(self) -> pd.DataFrame:
        """`figures`, with a row for each corner and device."""
        return pd.DataFrame(map(asdict, self.figures), columns=[each.name for each in fields(CornerFigures)])

    def plot(self) -> "Figure":
        """A matplotlib figure of each device's Vth and Idsat, in the corners and in Monte Carlo runs."""
        return figure("corners_plot", self)

    def _brief(self) -> Brief:
        shifts = [
            f"{each.corner} {each.device}: Vth {1e3 * each.vth_shift:+.1f} mV, Idsat {each.idsat_shift:+.1%}"
            for each in self.figures
            if each.corner in ("ff", "ss")
        ]
        lines = [*failure_lines(self.criteria), *shifts, *(f"Wrote {path}" for path in self.files), *self.notes[:2]]
        title = f"Corner library: {'accepted' if self.accepted else 'REJECTED'}"
        return Brief(title, lines, {"Corners": self.to_frame()})
