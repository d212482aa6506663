"""gm/Id look-up tables, in the layout of Jespers and Murmann's "Systematic Design of Analog CMOS Circuits"."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.io import savemat

from harness import __version__
from harness._util.summaries import Brief, Summarised, figure
from harness._util.units import ZERO_CELSIUS
from harness.cards.card import Card

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Grid:
    """Sizes are in metres and `temp` in °C. Voltages have the signs of an n-channel transistor."""

    width: float
    diffusion: float
    """The length of the drain and of the source beside the gate."""
    temp: float
    lengths: np.ndarray
    vgs: np.ndarray
    vds: np.ndarray
    vsb: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return len(self.lengths), len(self.vgs), len(self.vds), len(self.vsb)

    def __str__(self) -> str:
        axes = (("L", self.lengths * 1e6, "um"), ("Vgs", self.vgs, "V"), ("Vds", self.vds, "V"), ("Vsb", self.vsb, "V"))
        spans = ", ".join(f"{name} {each[0]:.4g} to {each[-1]:.4g} {unit} ({len(each)})" for name, each, unit in axes)
        return f"W {self.width * 1e6:.4g} um with {self.diffusion * 1e6:.4g} um of diffusion, {self.temp:g} C, {spans}"


@dataclass(frozen=True, repr=False)
class LookupTables(Summarised):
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

    card: Card = field(repr=False)
    grid: Grid
    values: Mapping[str, np.ndarray] = field(repr=False)
    notes: tuple[str, ...]
    files: tuple[Path, ...] = ()

    @property
    def gm_over_id(self) -> np.ndarray:
        """In 1/V. Like the other ratios, it is NaN where the divisor is not positive."""
        return self._gm_over(self.values["ID"])

    @property
    def gain(self) -> np.ndarray:
        return self._gm_over(self.values["GDS"])

    @property
    def ft(self) -> np.ndarray:
        """gm / (2π Cgg), in Hz."""
        return self._gm_over(2 * np.pi * self.values["CGG"])

    def __str__(self) -> str:
        return "\n".join([f"{self.card.name} ({self.card.definition.title}): {self.grid}.", *self.notes])

    def as_mat(self) -> bytes:
        """A compressed MATLAB file of one structure, `nch` or `pch`."""
        grid = self.grid
        info = f"ngspice tables by mosfet-harness {__version__} of {' '.join(str(self).splitlines())}"
        fields = {
            # MATLAB and Octave read other characters in different ways.
            "INFO": info.replace("µ", "u").encode("ascii", "replace").decode(),
            "CORNER": self.card.name,
            "TEMP": grid.temp + ZERO_CELSIUS,
            "NFING": 1.0,
            "W": _in_micrometres(grid.width),
            "L": _in_micrometres(grid.lengths),
            "VGS": grid.vgs,
            "VDS": grid.vds,
            "VSB": grid.vsb,
            **self.values,
        }
        stream = io.BytesIO()
        name = "nch" if self.card.polarity > 0 else "pch"
        savemat(stream, {name: fields}, oned_as="column", do_compression=True)
        return stream.getvalue()

    def _gm_over(self, divisor: np.ndarray) -> np.ndarray:
        return np.divide(self.values["GM"], divisor, out=np.full(divisor.shape, np.nan), where=divisor > 0, dtype=float)

    def to_frame(self) -> pd.DataFrame:
        """A row for each point of the grid, with `l`, `vgs`, `vds` and `vsb`, and a column for each of `values`."""
        axes = np.meshgrid(self.grid.lengths, self.grid.vgs, self.grid.vds, self.grid.vsb, indexing="ij")
        columns = dict(zip(("l", "vgs", "vds", "vsb"), axes, strict=True)) | dict(self.values)
        return pd.DataFrame({name: each.ravel() for name, each in columns.items()})

    def plot(self) -> "Figure":
        """A matplotlib figure of gm/Id, current density, gain and fT, at half the highest drain voltage."""
        return figure("tables_plot", self)

    def _brief(self) -> Brief:
        lines = [str(self.grid), f"Values: {' '.join(self.values)}", *(f"Wrote {path}" for path in self.files)]
        return Brief(f"Look-up tables of {self.card.name} ({self.card.definition.title})", [*lines, *self.notes])


def _in_micrometres(metres: float | np.ndarray) -> np.ndarray:
    # Rounded, so that a look-up at 0.15 does not fall just outside the table.
    return np.round(np.multiply(metres, 1e6), 9)
