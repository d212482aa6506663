"""Synthetic discrete devices, their curves as a curve tracer would save them, and a score by the ngspice program."""

import re

import numpy as np
from conftest import plain_ngspice

from harness.cards.card import Card
from harness.cards.engine import currents
from harness.core.bias_points import BiasPoints

# For each: the polarity, the card, the gate voltages, the highest drain voltage and power, and the meter's resolution.
# fmt: off
PARTS = {
    "p-channel": (-1, {"vto": -3.8, "kp": 6, "ksubthres": 0.3, "lambda": 0.004, "rs": 0.05, "rd": 0.2, "tcvth": 0.004,
                       "mu": -0.6, "rthjc": 0.7}, (3.6, 5.6), 40, 60, 1e-3),
    "depletion": (1, {"vto": -2.1, "kp": 0.35, "ksubthres": 0.15, "lambda": 0.002, "rs": 0.8, "rd": 12, "tcvth": 0.003,
                      "mu": -0.8, "rthjc": 8}, (-1.9, 0), 60, 5, 1e-5),
    "1 kV": (1, {"vto": 4.2, "kp": 2, "ksubthres": 0.25, "lambda": 1e-4, "rs": 0.1, "rd": 9, "tcvth": 0.006,
                 "mu": -0.7, "rthjc": 1}, (3.2, 4.4), 900, 25, 1e-5),
}
# Devices that follow another law than VDMOS's: see `other_law`. Then as above.
OTHER_LAW_DEVICES = {
    "lateral": ({"vt": 0.3, "gain": 1.1, "slope": 0.08, "theta": 0.12, "rs": 0.15, "rd": 0.8, "dibl": 0.003,
                 "drift": 8e-4, "rth": 1.5}, (0, 5), 40, 60, 1e-3),
    "TO-92": ({"vt": 2.0, "gain": 0.25, "slope": 0.06, "theta": 0.15, "rs": 0.5, "rd": 1.5, "dibl": 0.002,
               "drift": 3e-3, "rth": 130}, (1.8, 3.6), 15, 0.5, 1e-4),
    "near runaway": ({"vt": 3.2, "gain": 60, "slope": 0.07, "theta": 0.05, "rs": 0.004, "rd": 0.01, "dibl": 0.001,
                      "drift": 6e-3, "rth": 1.5}, (2.6, 3.5), 25, 50, 1e-3),
}
# fmt: on
_COLUMNS = ("PSU1 voltage measurement (V)", "PSU1 current measurement (I)", "PSU2 voltage measurement (V)")


def part_card(name):
    polarity, values = PARTS[name][:2]
    return Card("vdmos", polarity, values | {"tnom": 57}, "part", heated=True)


def trace(engine, name, path, temp=30):
    """Each sweep ends at the power limit, as a tracer's does."""
    card = part_card(name)
    sign, _, gates, drain, watts, step = PARTS[name]
    isothermal = Card("vdmos", sign, card.parameters)
    grid = {"w": 0, "l": 0, "vg": sign * np.linspace(*gates, 7)[:, None], "vd": sign * np.linspace(0, drain, 21)}
    hottest = temp + 27 + watts * card.parameters["rthjc"]
    extremes = [BiasPoints.of(**grid, temp=each) for each in (temp, hottest)]
    loads = [np.abs(currents(engine, isothermal, each) * each.vd) for each in extremes]
    points = BiasPoints.of(**grid, temp=temp)[np.maximum(*loads) < watts]
    amps = currents(engine, card, points) * np.random.default_rng(0).normal(1, 2e-3, len(points))
    return _saved(path, zip(points.vd, np.round(amps / step) * step, points.vg, strict=True), temp)


def other_law(vg, vd, celsius, most_amps, vt, gain, slope, theta, rs, rd, dibl, drift, rth):
    """The least current that a charge-based channel with barrier lowering carries as its die warms, or infinity."""
    amps = most_amps * np.linspace(0, 1, 20_001) ** 2
    temp_ratio = (celsius + 273.15 + rth * amps * vd) / 300.15
    drop = np.maximum(vd - amps * (rs + rd * temp_ratio**2.2), 0)
    drive = vg - amps * rs - vt + drift * 300.15 * (temp_ratio - 1) + dibl * drop
    softness = 2 * slope * temp_ratio
    source, drain = (softness * np.logaddexp(0, volts / softness) for volts in (drive, drive - drop))
    excess = amps - gain * temp_ratio**-1.5 / 2 * (source**2 - drain**2) / (1 + theta * source)
    first = np.argmax(excess > 0)
    return np.interp(0, excess[first - 1 : first + 1], amps[first - 1 : first + 1]) if first else np.inf


def trace_other_law(name, path, temp=30):
    law, gates, drain, watts, step = OTHER_LAW_DEVICES[name]
    rows = []
    for vg in np.linspace(*gates, 10):
        for vd in np.linspace(0, drain, 21)[1:]:
            amps = other_law(vg, vd, temp, watts / vd, **law)
            if np.isinf(amps):
                break
            rows.append((vd, round(amps / step) * step, vg))
    return _saved(path, rows, temp)


def _saved(path, rows, temp):
    header = "".join(f"% Column {n}: {text}\n" for n, text in enumerate([*_COLUMNS, "Heaterblock temperature"], 1))
    path.write_text("% synthetic\n" + header + "".join(f"{vd:g} {i:.6g} {vg:g} {temp}\n" for vd, i, vg in rows))
    return path


def as_the_header_says(path, table, folder):
    """The card's currents at a table's points, each in an operating point of the ngspice program."""
    line = re.search(r"Usage: m1 d g s (tj tc \S+ thermal)", path.read_text())[1]
    circuits = "".join(
        f"vd{n} d{n} 0 {row.vd}\nvg{n} g{n} 0 {row.vg}\nvc{n} tc{n} 0 {row.temp}\n"
        f"m{n} d{n} g{n} 0 {line.replace('tj tc', f'tj{n} tc{n}')}\n"
        for n, row in enumerate(table.itertuples())
    )
    prints = "".join(f"print i(vd{n})\n" for n in range(len(table)))
    printed = plain_ngspice(f"t\n.include {path}\n{circuits}.control\nop\n{prints}.endc\n.end\n", folder)
    return -np.array(re.findall(r"(?m)^i\(vd\d+\) = (\S+)", printed), dtype=float)


def plain_error(result, folder):
    table = result.simulated
    table = table[(table["vd"].abs() > 1) & (table["id"].abs() > 0.02 * table["id"].abs().max())]
    return 100 * np.sqrt(np.mean((as_the_header_says(result.files[0], table, folder) / table["id"] - 1) ** 2))
