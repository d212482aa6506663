"""What `corners` and `tables` return."""

from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised
from harness.api.results.checks import failed_gates
from harness.gmid import tables as lookup
from harness.variation import result

if TYPE_CHECKING:
    from harness.report.notebook import Plot


@dataclass(frozen=True, repr=False)
class CornerLibrary(Summarised, result.CornerLibrary):
    """A library of process corners and Monte Carlo sections, with its proof in ngspice.

    Attributes:
        text: The library, as SPICE text.
        accepted: Whether it passed every gate.
        gates: The tests that it must pass, each with `name`, `passed`, `detail` and `remedy`.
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

    def to_frame(self) -> pd.DataFrame:
        """`figures`, with a row for each corner and device."""
        return pd.DataFrame(map(asdict, self.figures), columns=[each.name for each in fields(result.CornerFigures)])

    def plot(self) -> "Plot":
        """A matplotlib figure of each device's Vth and Idsat, in the corners and in Monte Carlo runs."""
        from harness.report.notebook import corners_plot

        return corners_plot(self)

    def _brief(self) -> Brief:
        shifts = [
            f"{each.corner} {each.device}: Vth {1e3 * each.vth_shift:+.1f} mV, Idsat {each.idsat_shift:+.1%}"
            for each in self.figures
            if each.corner in ("ff", "ss")
        ]
        lines = [*failed_gates(self.gates), *shifts, *(f"Wrote {path}" for path in self.files), *self.notes[:2]]
        title = f"Corner library: {'accepted' if self.accepted else 'REJECTED'}"
        return Brief(title, lines, {"Corners": self.to_frame()})


@dataclass(frozen=True, repr=False)
class LookupTables(Summarised, lookup.LookupTables):
    """gm/Id look-up tables. Each array's axes are L, Vgs, Vds and Vsb.

    Attributes:
        values: The arrays by the names of Jespers and Murmann, such as ID and GM, in SI units.
        grid: The axes `lengths`, `vgs`, `vds` and `vsb`, with `width` and `temp`, in metres, volts and °C.
        gm_over_id: In 1/V. Like the other ratios, it is NaN where the divisor is not positive.
        gain: gm/gds.
        ft: gm / (2π Cgg), in Hz.
        card: The card that they were simulated from.
        notes: What was left out, and where the tables go beyond the card's range.
        files: What was written.
    """

    def to_frame(self) -> pd.DataFrame:
        """A row for each point of the grid, with `l`, `vgs`, `vds` and `vsb`, and a column for each of `values`."""
        axes = np.meshgrid(self.grid.lengths, self.grid.vgs, self.grid.vds, self.grid.vsb, indexing="ij")
        columns = dict(zip(("l", "vgs", "vds", "vsb"), axes, strict=True)) | dict(self.values)
        return pd.DataFrame({name: each.ravel() for name, each in columns.items()})

    def plot(self) -> "Plot":
        """A matplotlib figure of gm/Id, current density, gain and fT, at half the highest drain voltage."""
        from harness.report.notebook import tables_plot

        return tables_plot(self)

    def _brief(self) -> Brief:
        lines = [str(self.grid), f"Values: {' '.join(self.values)}", *(f"Wrote {path}" for path in self.files)]
        return Brief(f"Look-up tables of {self.card.name} ({self.card.definition.title})", [*lines, *self.notes])
