"""Running a corner library in ngspice, to check that it loads and is in order, and to get the data for its report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from harness._util.resources import render_spice
from harness._util.workers import Pool
from harness.core.limits import limit
from harness.errors import SimulationError
from harness.quality.acceptance.criteria import CriterionResult
from harness.reference.physics import EPS_OXIDE
from harness.spice.engine import NgspiceEngine
from harness.spice.session import Result, Run
from harness.variation.library import SECTIONS, render_section
from harness.variation.process import THRESHOLD_VDS, Process, probe_points, vth_and_idsat
from harness.variation.spec import TABLES
from harness.variation.spread import CORNERS, Spread, speed

RING_STAGES = 5
_CLOUD_RUNS = 300


@dataclass(frozen=True)
class Circuits:
    inverter: Mapping[str, np.ndarray]
    """For each corner, rows of input and output voltage."""
    ring_hertz: Mapping[str, float | None]
    """None if the ring did not oscillate."""


def prove(process: Process, text: str) -> tuple[dict[str, np.ndarray], list[CriterionResult]]:
    """Each corner's Vth and Idsat, and the acceptance criteria, from the library's final text in a fresh ngspice."""
    figures = {}
    with TemporaryDirectory() as folder, Pool(1) as fresh:
        path = Path(folder, "corners.lib")
        path.write_text(text)
        for name in SECTIONS:
            try:
                (result,) = NgspiceEngine(fresh).run([(f'.lib "{path}" {name}\n', _probe(process, 1))])
            except SimulationError as error:
                return {}, [CriterionResult("loads", False, f"section {name}: {error}")]
            figures[name] = _figures(process, result)
    disorder = [
        f"{corner} {TABLES[polarity]}"
        for corner in CORNERS
        for polarity, (vth, idsat), (typical_vth, typical_idsat) in zip(
            process.cards, figures[corner], figures["tt"], strict=True
        )
        if not (
            speed(corner, polarity) * (idsat / typical_idsat - 1) > -limit("checks.corner_order_idsat")
            and speed(corner, polarity) * (typical_vth - vth) > -limit("checks.corner_order_vth")
        )
    ]
    order = (
        f"on the wrong side of tt in Vth or Idsat: {', '.join(disorder)}"
        if disorder
        else "fast corners have a lower Vth and a higher Idsat than tt, and slow corners the reverse"
    )
    criteria = [
        CriterionResult("loads", True, f"all {len(SECTIONS)} sections, in a fresh ngspice"),
        CriterionResult("ordered", not disorder, order),
    ]
    return {name: figures[name] for name in CORNERS}, criteria


def cloud(process: Process, spread: Spread) -> np.ndarray:
    """Vth and Idsat in many Monte Carlo runs of the process section, with ngspice's own random numbers."""
    section = render_section(process, spread, "mc_process", process.probed_cards)
    results = process.engine.run([(section, _probe(process, seed)) for seed in range(1, _CLOUD_RUNS + 1)])
    return np.array([_figures(process, result) for result in results])


def circuits(process: Process, spread: Spread) -> Circuits:
    spec = process.spec
    devices = _devices(process)
    gate_capacitance = sum(
        EPS_OXIDE / card.models[0].get(card.definition.oxide, 1e-7) * each.w * each.l
        for card, each in zip(process.cards.values(), spec.devices.values(), strict=True)
    )
    # Long enough for several periods, even of a slow corner.
    stop = 60 * RING_STAGES * gate_capacitance * spec.vdd / process.typical[:, 1].min()
    common = {
        "temp": spec.temp,
        "vdd": spec.vdd,
        "devices": devices,
        "wire": 0.1 * gate_capacitance,
    }
    inverter, ring = (render_spice("netlists/inverters.cir.j2", stages=stages, **common) for stages in (1, RING_STAGES))
    curves, hertz = {}, {}
    for corner in CORNERS:
        section = render_section(process, spread, corner, process.probed_cards)
        transfer, waves = process.engine.run(
            [
                (section, Run(inverter, f"dc vin 0 {spec.vdd * 1.001} {spec.vdd / 300}", ("n0", "n1"), 301)),
                (section, Run(ring, f"tran {stop / 4000} {stop}", ("time", "n0"), None)),
            ]
        )
        curves[corner] = transfer.values
        hertz[corner] = _frequency(waves.values[0], waves.values[1], spec.vdd / 2)
    return Circuits(curves, hertz)


def _frequency(time: np.ndarray, volts: np.ndarray, level: float) -> float | None:
    rising = np.flatnonzero((volts[:-1] < level) & (volts[1:] >= level))[1:]
    moments = time[rising] + np.diff(time)[rising] * (level - volts[rising]) / np.diff(volts)[rising]
    return float((len(moments) - 1) / (moments[-1] - moments[0])) if len(moments) > 1 else None


def _devices(process: Process) -> Sequence[dict[str, Any]]:
    """With sizes in the library's units."""
    return [
        {
            "polarity": polarity,
            "name": wrapping.name,
            "w": each.w / wrapping.scale,
            "l": each.l / wrapping.scale,
        }
        for polarity, each in process.spec.devices.items()
        for wrapping in [process.wrappings[polarity]]
    ]


def _probe(process: Process, seed: int) -> Run:
    spec = process.spec
    polarity = next(iter(process.cards))
    gates = polarity * probe_points(spec, polarity).vg[:-1]
    terminals = process.cards[polarity].terminals
    step = gates[1] - gates[0]
    circuit = render_spice(
        "netlists/corner_probe.cir.j2",
        temp=terminals.circuit_temp(spec.temp),
        case=spec.temp,
        terminals=terminals,
        vdd=spec.vdd,
        vds=THRESHOLD_VDS,
        seed=seed,
        devices=_devices(process),
    )
    vectors = tuple(f"v{kind}{number}#branch" for number in range(len(process.cards)) for kind in ("lin", "sat"))
    return Run(circuit, f"dc vcount {gates[0]} {gates[-1] + step / 2} {step}", vectors, len(gates))


def _figures(process: Process, result: Result) -> np.ndarray:
    pairs = zip(process.cards, -result.values[::2], -result.values[1::2], strict=True)
    return np.array(
        [
            vth_and_idsat(probe_points(process.spec, polarity), np.append(linear, on[-1]), polarity)
            for polarity, linear, on in pairs
        ]
    )
