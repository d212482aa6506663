"""gm/Id look-up tables, in the layout of Jespers and Murmann's "Systematic Design of Analog CMOS Circuits"."""

import io
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from scipy.io import savemat

from harness import __version__
from harness._util.units import ZERO_CELSIUS
from harness.cards.card import Card

_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15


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


@dataclass(frozen=True)
class LookupTables:
    card: Card = field(repr=False)
    grid: Grid
    values: Mapping[str, np.ndarray] = field(repr=False)
    """By the book's names, such as GM, in SI units and single precision. The axes are L, Vgs, Vds and Vsb."""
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
        savemat(stream, {"nch" if self.card.polarity > 0 else "pch": fields}, oned_as="column")
        plain = stream.getbuffer()
        # savemat's own compression takes several times as long, to save a little more.
        packed = zlib.compress(plain[_MAT_HEADER_BYTES:], level=1)
        return b"".join([plain[:_MAT_HEADER_BYTES], struct.pack("=II", _MAT_COMPRESSED, len(packed)), packed])

    def _gm_over(self, divisor: np.ndarray) -> np.ndarray:
        return np.divide(self.values["GM"], divisor, out=np.full(divisor.shape, np.nan), where=divisor > 0, dtype=float)


def _in_micrometres(metres: float | np.ndarray) -> np.ndarray:
    # Rounded, so that a look-up at 0.15 does not fall just outside the table.
    return np.round(np.multiply(metres, 1e6), 9)
