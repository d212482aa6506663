"""What `compare` returns, and a fit holds."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised, counted, listed
from harness.api.results.devices import Chosen, chosen_devices
from harness.measurements.sweeps import arranged_again
from harness.measurements.tidy.table import Measurements
from harness.quality.metrics import errors as metrics

if TYPE_CHECKING:
    from harness.report.notebook import Plot


@dataclass(frozen=True)
class Compared:
    """The data that was scored, and the card's current at each of its rows."""

    data: Measurements
    polarity: int
    simulated: np.ndarray


@dataclass(frozen=True, repr=False)
class Errors(Summarised, metrics.Errors):
    """How far a card's currents are from the measured ones.

    Each figure is an RMS error, and its name ends in its unit: strong_pct in strong inversion, weak_dec in decades
    below threshold, vth_mv, gm_pct, gds_pct and so on. It is None where no point counts for it.

    Attributes:
        devices: For each transistor at each temperature: `device`, `w`, `l`, `m`, `temp`, `die` and its `figures`.
        median: Each figure's median over the devices.
        p90: Each figure's 90th percentile over the devices.
        floor: The noise floor, in amperes. Smaller currents did not count.
        overall: The errors of Id and Rout over every usable point, in %.
        corner_metric: The error as a share of the spread between process corners, if there is one.
        parasitics: The errors of whatever was measured besides the channel current.
    """

    _compared: Compared | None = field(default=None, compare=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each device and temperature, with its size in metres, its temperature in °C and its figures."""
        names = ("device", "die", "w", "l", "m", "temp")
        rows = [{name: getattr(each, name) for name in names} | dict(each.figures) for each in self.devices]
        table = pd.DataFrame(rows, columns=[*names, *self.median]).astype(dict.fromkeys(self.median, float))
        return table if table["die"].notna().any() else table.drop(columns="die")

    def plot(self, devices: Chosen = None) -> "Plot":
        """Draw the card's curves over the measured ones. A fit's `left_out` keeps no curves, and draws its errors.

        Args:
            devices: A device's name, a row number of `to_frame()`, or a list of those. Default: the best, the median
                and the worst device in strong inversion.

        Returns:
            A matplotlib figure, with a row for each device and temperature.
        """
        from harness.report.notebook import curves_plot, errors_plot

        if self._compared is None:
            return errors_plot(self)
        sweeps = arranged_again(self._compared.data, self._compared.polarity, self.floor)
        strong = self.to_frame()["strong_pct"]
        ranked = (strong.dropna() if strong.notna().any() else strong).sort_values().index.tolist()
        return curves_plot(sweeps, chosen_devices(sweeps, devices, ranked), self._compared.simulated)

    def _brief(self) -> Brief:
        title = f"Errors over {counted(len(self.devices), 'device')}, counting each temperature"
        return Brief(title, error_lines(self), {"Errors by device": self.to_frame()})


def error_lines(errors: metrics.Errors) -> list[str]:
    lines = []
    for words, figures in (("Median RMS error", errors.median), ("90th percentile", errors.p90)):
        lines.append(f"{words}: {listed({name: figures[name] for name in metrics.SUMMARY}, 3) or 'no point counts'}")
    return lines + [f"Other measurements: {listed(errors.parasitics, 3)}"] * bool(errors.parasitics)
