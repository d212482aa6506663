"""Telling n-channel from p-channel data, and which end of the channel was the source."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.core.instances import IDENTITY
from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.tidy.table import Measurements

DEAD_CURRENT = limit("screening.dead_current")
FAINT_CURRENT = limit("screening.faint_current")
_POLARITY_CONDUCTING = limit("screening.polarity_conducting")
_POLARITY_ON = limit("screening.polarity_on")
_MIXED_POLARITY_POINTS = limit("screening.mixed_polarity_points")
_MIXED_POLARITY_FRACTION = limit("screening.mixed_polarity_fraction")
_POLARITY_AGREEMENT = limit("screening.polarity_agreement")
_FIXED_DRAIN_SPAN = limit("screening.fixed_drain_span")
CHANNEL_NAMES = {1: "n-channel", -1: "p-channel"}
_SWAPPED = (("vd", "vs"), ("ad", "as"), ("pd", "ps"), ("nrd", "nrs"))


def _conducting_devices(data: Measurements, least: float = DEAD_CURRENT) -> list[np.ndarray]:
    """The rows of each transistor in each file, except for transistors that carry almost no current."""
    keys = [data.origin["source"], *(data.table[name] for name in IDENTITY if name in data.table)]
    parts = list(data.table.groupby(keys, dropna=False, sort=False).indices.values())
    squares = (data.table["w"] / data.table["l"] * data.table["m"].fillna(1.0)).fillna(1.0)
    density = np.nan_to_num((data.table["id"].abs() / squares).to_numpy(float))
    peaks = np.array([density[rows].max() for rows in parts])
    return [rows for rows, peak in zip(parts, peaks, strict=True) if peak > least * np.quantile(peaks, 0.75)]


def _vgs_vds_id(data: Measurements) -> Iterator[np.ndarray]:
    """Vgs, Vds and the drain current, with zero for blanks."""
    source = data.table["vs"].fillna(0.0)
    columns = (data.table["vg"] - source, data.table["vd"] - source, data.table["id"])
    return (np.nan_to_num(each.to_numpy(float)) for each in columns)


def polarities(data: Measurements) -> np.ndarray:
    """For each row: 1 for n-channel, -1 for p-channel, and 0 where its device shows neither."""
    vgs, vds, current = _vgs_vds_id(data)
    found = np.zeros(len(data.table), dtype=int)
    for rows in _conducting_devices(data):
        size = np.abs(current[rows])
        conducting = rows[size > _POLARITY_CONDUCTING * size.max()]
        on = rows[(size > _POLARITY_ON * size.max()) & (vds[rows] != 0)]
        each_way = [((sign * vgs[conducting] > 0) & (sign * vds[conducting] > 0)).sum() for sign in (1, -1)]
        if min(each_way) >= max(_MIXED_POLARITY_POINTS, _MIXED_POLARITY_FRACTION * len(conducting)):
            # An n-channel and a p-channel transistor share one name.
            found[rows] = np.sign(np.where(vds[rows] != 0, vds[rows], vgs[rows]))
        elif on.size:
            peak = on[np.abs(current[on]).argmax()]
            if (vds[on] > 0).any() and (vds[on] < 0).any():
                # Vds takes both signs, so the direction in which the gate turns the device on decides.
                polarity = np.sign(vgs[on].mean() - vgs[rows].mean() or vgs[peak] or 1)
            else:
                polarity = np.sign(vds[peak])
            # A current of random sign is noise, which has no polarity.
            if abs(np.mean(np.sign(current[on] * vds[on]))) >= _POLARITY_AGREEMENT:
                found[rows] = polarity
    return found


def find_polarity(data: Measurements) -> int:
    """+1 for n-channel data or -1 for p-channel data. All conducting devices must agree."""
    found = polarities(data)
    _, vds, current = _vgs_vds_id(data)
    peaks = {sign: int((np.abs(current) * (found == sign)).argmax()) for sign in (1, -1) if (found == sign).any()}
    if len(peaks) == 2:
        raise InputError(
            f"{data.place(peaks[1])} is n-channel, but {data.place(peaks[-1])} is p-channel. A card has one polarity: "
            "fit both with --each polarity, fit the files separately, or choose rows with --where."
        )
    # The noise of an open device may have either sign.
    for rows in _conducting_devices(data, FAINT_CURRENT):
        peak = int(rows[np.abs(current[rows] * np.sign(vds[rows])).argmax()])
        if found[peak] and current[peak] * vds[peak] < 0:
            raise InputError(
                f"{data.place(peak)}: the drain current {current[peak]:g} A flows against Vds = {vds[peak]:g} V. "
                "A current is positive into its terminal, and a p-channel device has negative Vds and id. "
                "Change a column's sign, as in --column id=-HEADER, or name magnitudes, as in --column vsd=HEADER. "
                "If the source was at the supply, give that, as in --set vs=1.8."
            )
    if not peaks:
        raise InputError(
            f"{data.place(0)}: no usable sweep: no device conducts. Check the columns with `harness read`."
        )
    return next(iter(peaks))


def oriented(data: Measurements) -> Measurements:
    """Completed data, with drain and source exchanged wherever it was the source that was driven."""
    table = data.table
    _, vds, current = _vgs_vds_id(data)
    driven = np.zeros(len(table), dtype=bool)
    for rows in _conducting_devices(data) if table["vs"].any() else ():
        part = table.iloc[rows]
        if np.ptp(part["vd"]) < _FIXED_DRAIN_SPAN * part["vs"].abs().max():
            # The current of an n-channel device rises with the gate voltage, and its drain is the higher end.
            by_fixed_bias = part.assign(size=np.abs(current[rows])).groupby([part["vs"].round(3), part["vb"].round(3)])
            gate = (
                (part["vg"] - by_fixed_bias["vg"].transform("mean"))
                * (np.abs(current[rows]) - by_fixed_bias["size"].transform("mean"))
            ).sum()
            # If the gate voltage never changes, its sign relative to the grounded end gives the polarity.
            gate = gate or (part["vg"] - part["vd"]).mean()
            driven[rows] = (gate * vds[rows] <= 0).all() and gate != 0
    if not driven.any():
        return data
    table = table.copy()
    # A body that followed the driven end would be strongly forward biased. It only seems to because it was not
    # recorded, so it is tied to the true source.
    table["vb"] = table["vb"].mask(driven & (table["vb"] == table["vs"])[driven].all(), table["vd"])
    for ends in (list(pair) for pair in _SWAPPED if set(pair) <= set(table)):
        table.loc[driven, ends] = table.loc[driven, ends[::-1]].to_numpy()
    table.loc[driven, "id"] *= -1
    name = data.sources[data.origin["source"].iloc[driven.argmax()]].path.name
    note = f"In {name} the source is the driven terminal, so source and drain are exchanged in {driven.sum()} rows."
    return replace(data, table=table).noting(note)
