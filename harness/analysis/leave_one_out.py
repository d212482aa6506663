"""Each geometry against all the others: what would a fit that had never seen it predict?

A card with L, W and P coefficients bends to a faulty device, so its own errors hide the fault. The error of a size that
was left out does not. The fit is linearised in its parameters, so leaving a size out costs one small linear solve.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from harness.analysis.next_sizes import linearised, uncertain_parameters
from harness.analysis.sampling import INDEPENDENT_POINTS, sampled_rows
from harness.cards.card import Card
from harness.fitting.cost.coordinates import Space
from harness.measurements.sweeps import Device, Sweeps
from harness.native.engine import with_defaults

_POINTS_PER_DEVICE = 60
_MOST_REPLICATES = 3
_LEAST_ERROR = 0.005


@dataclass(frozen=True)
class Prediction:
    """How well the others predict some devices. The errors are RMS values of ln Id in strong inversion."""

    devices: tuple[Device, ...]
    """Those of one geometry: at every temperature, or at one."""
    error: float
    uncertainty: float
    """What the others leave open there, with the mismatch that the devices may have."""
    freedom: float
    """The part of that which is the card's freedom to bend there."""
    chi_square: float
    """How much the misfit of the whole fit falls without them."""

    @property
    def sigmas(self) -> float:
        return self.error / self.uncertainty


class LeaveOneOut:
    """The fit as a linear model. Each parameter's prior is its typical change, and each transistor has its mismatch."""

    def __init__(self, card: Card, sweeps: Sweeps, fitted: Sequence[str]) -> None:
        """Raises SimulationError."""
        names = uncertain_parameters(card, fitted)
        defaults = with_defaults(replace(card, bins=()))
        card = replace(card, bins=()).updated({name: defaults[name] for name in names if name not in card.parameters})
        space = Space.of(names, card, {}, sweeps.points, {})
        self._by_geometry: dict[tuple, list[Device]] = defaultdict(list)
        for device in sweeps.devices:
            self._by_geometry[device.geometry].append(device)
        samples = {
            id(device): rows
            for devices in self._by_geometry.values()
            for device in _few_replicates(devices)
            if len(rows := sampled_rows(sweeps, device, _POINTS_PER_DEVICE))
        }
        devices = [device for device in sweeps.devices if id(device) in samples]
        models = linearised(card, space, sweeps, [sweeps.points[samples[id(device)]] for device in devices])
        residuals = [
            model.weights * np.log(sweeps.current[samples[id(device)]] / model.current)
            for device, model in zip(devices, models, strict=True)
        ]
        self._error = max(float(np.median([np.sqrt(np.mean(each**2)) for each in residuals])), _LEAST_ERROR)
        # The coefficients are expected to be zero, wherever the fit has taken them.
        table = card.definition.parameters
        offsets = (
            np.array([card.parameters[name] if table[name].base else 0.0 for name in names]) / space.typical_change
        )
        transistors = list(dict.fromkeys(device.transistor for device in devices))
        self._parameters = len(names)
        self._size = len(names) + 2 * len(transistors)
        self._blocks: dict[int, _Block] = {}
        for device, model, residual in zip(devices, models, residuals, strict=True):
            slopes = np.zeros((len(residual), self._size))
            slopes[:, : len(names)] = model.slopes
            own = len(names) + 2 * transistors.index(device.transistor)
            slopes[:, own : own + 2] = model.mismatch
            noise = self._error * np.sqrt(max(len(residual) / INDEPENDENT_POINTS, 1))
            strong = sweeps.strong[samples[id(device)]]
            self._blocks[id(device)] = _Block(slopes, residual + model.slopes @ offsets, strong, noise)

    def predictions(self, without: Sequence[Device] = ()) -> list[Prediction]:
        """For each geometry, and for each of its temperatures if it has several."""
        gone = {id(device) for device in without}
        blocks = {key: block for key, block in self._blocks.items() if key not in gone}
        everything = _Normal.of(list(blocks.values()), self._size)
        whole_misfit = everything.misfit()
        found = []
        for devices in self._groups():
            own = [blocks[id(device)] for device in devices if id(device) in blocks]
            if not any(block.strong.any() for block in own) or len(own) == len(blocks):
                continue
            others = everything - _Normal.of(own, self._size)
            factor = others.factor()
            slopes = np.vstack([block.slopes[block.strong] for block in own])
            values = np.concatenate([block.values[block.strong] for block in own])
            errors = values - slopes @ linalg.cho_solve(factor, others.gradient)
            uncertainty = np.hypot(_spread(factor, slopes), self._error)
            slopes[:, self._parameters :] = 0.0
            error = float(np.sqrt(np.mean(errors**2)))
            fall = whole_misfit - others.misfit()
            found.append(Prediction(devices, error, float(uncertainty), _spread(factor, slopes), fall))
        return found

    def _groups(self) -> list[tuple[Device, ...]]:
        groups = []
        for devices in self._by_geometry.values():
            groups.append(tuple(devices))
            temperatures = sorted({device.temp for device in devices})
            if len(temperatures) > 1:
                groups += [tuple(device for device in devices if device.temp == temp) for temp in temperatures]
        return groups


def _spread(factor: tuple[np.ndarray, bool], slopes: np.ndarray) -> float:
    """The RMS standard deviation of the predictions that have these slopes."""
    return float(np.sqrt(np.mean(np.sum(slopes.T * linalg.cho_solve(factor, slopes.T), axis=0))))


def _few_replicates(devices: Sequence[Device]) -> list[Device]:
    transistors = list(dict.fromkeys(device.transistor for device in devices))[:_MOST_REPLICATES]
    return [device for device in devices if device.transistor in transistors]


@dataclass(frozen=True)
class _Block:
    """One device's weighted ln Id, less the card's with all coefficients at zero, and its slopes."""

    slopes: np.ndarray
    values: np.ndarray
    strong: np.ndarray
    noise: float


@dataclass(frozen=True)
class _Normal:
    """The normal equations of some devices, without the prior."""

    gram: np.ndarray
    gradient: np.ndarray
    total: float

    @classmethod
    def of(cls, blocks: Sequence[_Block], size: int) -> "_Normal":
        slopes = np.vstack([np.zeros((0, size)), *(block.slopes / block.noise for block in blocks)])
        values = np.concatenate([np.zeros(0), *(block.values / block.noise for block in blocks)])
        return cls(slopes.T @ slopes, values @ slopes, float(values @ values))

    def __sub__(self, other: "_Normal") -> "_Normal":
        return _Normal(self.gram - other.gram, self.gradient - other.gradient, self.total - other.total)

    def factor(self) -> tuple[np.ndarray, bool]:
        return linalg.cho_factor(self.gram + np.eye(len(self.gram)))

    def misfit(self) -> float:
        """Of the best fit, with the prior."""
        return float(self.total - self.gradient @ linalg.cho_solve(self.factor(), self.gradient))
