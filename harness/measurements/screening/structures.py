"""Faults of C-V and diode curves: sizes that are impossible, and gates that contradict each other.

All gates of a process share one oxide. Where their capacitances do not, a vote cannot say which are right, since one
mistake may be in most of the files. The drain currents and the supply say which oxide is the likelier.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.core.limits import limit
from harness.core.silicon import EPS_OXIDE, OPERATING_FIELD
from harness.measurements.characteristics import SizeClasses, linear_transfer_curves
from harness.measurements.columns import STRUCTURE_KINDS
from harness.measurements.kinds.gate_capacitance import KIND as GATE
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Sweeps

_EDGE_CAPACITANCE = limit("screening.cv_edge_capacitance")
_LENGTH_OFFSET = limit("screening.cv_length_offset")
_PLATEAU = limit("screening.cv_plateau")
_AGREEMENT = limit("screening.cv_agreement")
_MOBILITY_SPREAD = limit("screening.cv_mobility_spread")
_MOBILITY_POWER = limit("screening.cv_mobility_power")
_FIELD_SPREAD = limit("screening.cv_field_spread")
_MISLABEL_ODDS = limit("screening.cv_mislabel_odds")
_DECISIVE_ODDS = limit("screening.cv_decisive_odds")
_FULL_INVERSION = limit("screening.full_inversion")
_UCOX_MAX_VDS = limit("screening.ucox_max_vds")
_UNDER_RATING = limit("mobility.thick_oxide_factor")
# In m²/Vs, by polarity.
_USUAL_MOBILITY = {1: 1e-4 * limit("mobility.usual_n"), -1: 1e-4 * limit("mobility.usual_p")}
# The oxide that the usual mobility is for, and the one above which it rises no further, in m.
_USUAL_OXIDE, _THICK_OXIDE = 1e-8, 5e-8
# The usual mobility holds within this many kelvins of 27 °C.
_NEAR_ROOM = 30


@dataclass(frozen=True)
class _Gate:
    """What one C-V curve says of the oxide's capacitance per area, in F/m²."""

    curve: pd.DataFrame
    size: tuple[float, ...]
    per_area: float
    least: float
    most: float
    """Infinite if the sweep ends before the capacitance levels off."""

    @classmethod
    def of(cls, curve: pd.DataFrame, sweeps: Sweeps) -> "_Gate":
        w, l, m = (float(curve[name].iloc[0]) for name in ("w", "l", "m"))
        per_width = float(curve["value"].rolling(min(3, len(curve))).median().max()) / (w * m)
        shortened = l - _LENGTH_OFFSET * min(l, float(sweeps.points.l.min()))
        most = per_width / shortened if _levels_off(curve, sweeps) else np.inf
        return cls(curve, (w, l, m), per_width / l, (per_width - 2 * _EDGE_CAPACITANCE) / l, most)

    def agrees(self, other: "_Gate") -> bool:
        return max(self.least, other.least) <= _AGREEMENT * min(self.most, other.most)

    def allows(self, per_area: float) -> bool:
        return self.least / _AGREEMENT <= per_area <= self.most * _AGREEMENT

    @property
    def oxide(self) -> str:
        return f"{float(f'{1e9 * EPS_OXIDE / self.per_area:.2g}'):g} nm"


def implausible_structures(sweeps: Sweeps) -> Iterator[Suspect]:
    """The C-V and diode curves whose stated size cannot be true. Their rows index `data.structures`."""
    rows = sweeps.data.structures
    if rows is None:
        return
    gates = []
    for (_, column, _), curve in rows.groupby(["source", "kind", "curve"]):
        if reason := STRUCTURE_KINDS[column].fault(curve, sweeps):
            yield _suspect(curve, reason, sweeps)
        elif column in GATE.probes and GATE.suits(curve, sweeps) and curve["value"].median() > 0:
            gates.append(_Gate.of(curve, sweeps))
    yield from _contradicted(gates, sweeps)


def _suspect(curve: pd.DataFrame, reason: str, sweeps: Sweeps) -> Suspect:
    return Suspect(sweeps.data.sources[curve["source"].iloc[0]].path.name, reason, curve.index.to_numpy())


def _levels_off(curve: pd.DataFrame, sweeps: Sweeps) -> bool:
    """Whether the sweep reaches the oxide's capacitance: in accumulation for a capacitor, and else in inversion."""
    if (curve["vd"].fillna(0.0) != curve["vs"].fillna(0.0)).any():
        return False  # A drain voltage pinches the channel off.
    drive = sweeps.polarity * curve["vg"] * (-1 if curve["kind"].iloc[0] == "cox" else 1)
    end = curve["value"][drive >= 0.8 * drive.max()]
    reaches = drive.max() >= _FULL_INVERSION * sweeps.vdd
    return bool(reaches and len(end) > 1 and end.min() >= (1 - _PLATEAU) * end.max())


def _contradicted(gates: Sequence[_Gate], sweeps: Sweeps) -> Iterator[Suspect]:
    """Take each curve in turn to be right, and leave out those that contradict the likeliest."""
    if all(one.agrees(other) for one in gates for other in gates):
        return
    mu_cox = _mu_cox(sweeps)

    def cost(right: _Gate) -> float:
        wrong_sizes = {each.size for each in gates if not each.allows(right.per_area)}
        return _implausibility(EPS_OXIDE / right.per_area, mu_cox, sweeps) + len(wrong_sizes) * np.log(_MISLABEL_ODDS)

    ranked = sorted(((cost(each), each) for each in gates if _may_decide(each, gates)), key=lambda pair: pair[0])
    lowest, best = ranked[0]
    rivals = [each for value, each in ranked if value < lowest + np.log(_DECISIVE_ODDS) and not each.agrees(best)]
    for gate in gates:
        other = next((each for each in (best, *rivals) if not gate.allows(each.per_area)), None)
        if other is None:
            continue
        if rivals:
            verdict = f"another structure {other.oxide}, and the drain currents cannot tell which is right"
        else:
            verdict = f"but the {other.oxide} of another structure is likelier for these transistors"
        reason = f"it implies an oxide of {gate.oxide}, {verdict}; check its w, l and m"
        yield _suspect(gate.curve, reason, sweeps)


def _may_decide(gate: _Gate, gates: Sequence[_Gate]) -> bool:
    """A curve that never levels off gives only a lower bound, which matters if another curve falls short of it."""
    return bool(np.isfinite(gate.most)) or not all(gate.agrees(other) for other in gates)


def _implausibility(tox: float, mu_cox: float | None, sweeps: Sweeps) -> float:
    """The negative log-likelihood of an oxide thickness, from the field and the mobility that it implies."""
    field = sweeps.vdd / tox / OPERATING_FIELD
    deviations = [np.log(field) / np.log(_FIELD_SPREAD if field > 1 else _UNDER_RATING)]
    if mu_cox:
        usual = _USUAL_MOBILITY[sweeps.polarity] * (min(tox, _THICK_OXIDE) / _USUAL_OXIDE) ** _MOBILITY_POWER
        deviations.append(np.log(mu_cox * tox / EPS_OXIDE / usual) / np.log(_MOBILITY_SPREAD))
    return float(np.square(deviations).sum() / 2)


def _mu_cox(sweeps: Sweeps) -> float | None:
    """The median µCox of the long devices near room temperature, in A/V², if their linear region was measured."""
    if sweeps.data.nominal_size:
        return None
    long_from = SizeClasses.of(sweeps.devices).long_from
    found = []
    for device in sweeps.devices:
        curves = linear_transfer_curves(sweeps, device)
        if not curves or device.l < long_from or abs(device.temp - 27) > _NEAR_ROOM:
            continue
        rows, vds = curves[0].rows, sweeps.vds[curves[0].rows[0]]
        if vds < _UCOX_MAX_VDS * sweeps.vdd:
            # A high quantile of gm is used for its peak, which noise would raise.
            gm = np.quantile(np.gradient(sweeps.current[rows], curves[0].x), 0.85)
            found.append(gm / vds * device.l / (device.w * device.m))
    median = float(np.median(found)) if found else 0.0
    return median if median > 0 else None
