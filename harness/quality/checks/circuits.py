"""The checks that are not about the shape of one curve: legality, symmetry, capacitance and convergence."""

import re
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from harness._util.subsample import evenly
from harness.cards.card import Card, switched_off
from harness.cards.engine import currents, prepare_mixed, unwrap
from harness.cards.metadata import ValidRange
from harness.core.bias_points import BiasPoints
from harness.core.limits import limit
from harness.errors import SimulationError
from harness.native.engine import with_defaults
from harness.quality.checks.findings import Sketch, Violation
from harness.quality.valid_range import Place, sample_sizes, sample_transistors
from harness.reference.physics import EPS_OXIDE
from harness.spice.bench import plan
from harness.spice.circuits import long_sweep
from harness.spice.engine import NgspiceEngine, with_models

_CAPACITANCE_LIMIT = limit("checks.capacitance")
_SYMMETRY_LIMIT = limit("checks.symmetry")
_SYMMETRY_STEP = 1e-3
_MOST_SIZES = 9
# BSIM3 says this of every instance whose netlist line gives no perimeter; it is not about the card.
_ABOUT_THE_INSTANCE = re.compile(r"Warning: P[ds] = .* is less than W")


def about_the_card(warnings: Iterable[str]) -> list[str]:
    return [warning for warning in dict.fromkeys(warnings) if not _ABOUT_THE_INSTANCE.search(warning)]


def reason(error: SimulationError) -> str:
    """ngspice's message, without the testbench's generated names and without its closing summary."""
    text = re.sub(r"\s*Fatal error\(s\) detected.*", "", str(error))
    text = re.sub(r"(?:Fatal(?: error)?: )(?:\w[\w.]*: )?(?:mosfet \S+, model \S+: )?", "", text)
    text = re.sub(r"Effective channel (length|width)( for C-V)? <= 0", r"the effective \1\2 is not positive", text)
    text = re.sub(r"\s*(doAnalyses:|\w+ simulation\(s\) aborted).*", "", text)
    return text if text.removeprefix("ngspice:").strip() else str(error)


def legality(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    """Fail where ngspice refuses the card at some size or temperature. Most of its warnings are only advice."""
    table = card.definition.parameters
    for name in dict.fromkeys(name for values in card.models for name in values if name in table):
        # Levels 1 to 3 accept a negative value silently. With L/W/P coefficients only the sum matters, and ngspice
        # checks that.
        if not card.definition.bins and table[name].scale == "log":
            value = card.models[0][name]
            if value < 0:
                yield Violation("legal", f"{name} = {value:g} is negative", -value, 0, None)
    sizes = sample_transistors(card, valid_range, 3)

    def load(chosen: np.ndarray, temps: list[float]) -> list[str]:
        w, l, sa, sb = chosen.T[:, :, None]
        points = BiasPoints.of(w=w, l=l, sa=sa, sb=sb, temp=card.simulated_at(np.array(temps))[:, None, None])
        results = engine.run(
            [with_models(card, bench.run, *bench.sizes) for bench in plan(points, terminals=card.terminals)]
        )
        return about_the_card(warning for result in results for warning in result.warnings)

    try:
        warnings = load(sizes, valid_range.temperatures)
    except SimulationError:
        warnings = []
        for (w, l, *layout), temp in product(sizes.tolist(), valid_range.temperatures):
            try:
                load(np.array([[w, l, *layout]]), [temp])
            except SimulationError as error:
                yield Violation("legal", reason(error), 1, 0, Place(w, l, temp, 0, 0, 0, *layout))
    reported = set()
    for warning in warnings:
        # Warnings that differ only in their numbers are reported once.
        kind = re.sub(r"\S*\d\S*", "", warning)
        if kind not in reported:
            reported.add(kind)
            advice = "less than zero" not in warning or card.definition.bins
            yield Violation("legal", f"ngspice: {warning}", 1, 0, None, advice=advice)


def symmetry(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    """Gummel's test: with Vd = x and Vs = -x, the current's second derivative must pass through zero smoothly."""
    w, l = _few_sizes(card, valid_range)[0]
    x = _SYMMETRY_STEP * np.arange(-20, 21)
    volts = {"vg": card.polarity * valid_range.vdd, "vd": card.polarity * x, "vs": -card.polarity * x}
    points = BiasPoints.of(w=w, l=l, temp=valid_range.nominal, **volts)
    current = card.polarity * currents(engine, card, points)
    conductance = max((current[21] - current[19]) / (2 * _SYMMETRY_STEP), 1e-30)
    curvature = np.diff(current, n=2) / _SYMMETRY_STEP**2 / conductance
    # Vds = 0 is at index 19. A smooth slope cancels between the two differences, and a step does not.
    jump = abs(2 * (curvature[20] - curvature[18]) - (curvature[21] - curvature[17]))
    if jump > _SYMMETRY_LIMIT:
        sketch = Sketch(x[1:-1], curvature, 19, "Vd = −Vs (V)", "Second derivative over gds (1/V)")
        message = f"the second derivative of Id, divided by gds, jumps by {jump:.2g} /V at Vds = 0"
        yield Violation("symmetry", message, float(jump), _SYMMETRY_LIMIT, Place.of(points, 20), sketch)


def capacitance(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    sizes = _few_sizes(card, valid_range)
    gates = np.linspace(-0.25, 1, 11) * valid_range.vdd
    w, l = sizes.T[:, :, None, None, None]
    volts = {"vd": card.polarity * valid_range.drain * np.array([0.0, 1.0])[:, None], "vg": card.polarity * gates}
    points = BiasPoints.of(w=w, l=l, m=np.ones((4, 1, 1)), temp=valid_range.nominal, **volts)
    probes = np.tile(np.repeat(["cdd", "cgg", "css", "cbb"], 2 * len(gates)), len(sizes))
    # A gate resistance delays gm, and at the terminals that delay would be mistaken for a negative capacitance.
    direct = switched_off(card, card.definition.networks)
    farads = unwrap(prepare_mixed(engine, points, probes)([direct])[0]).reshape(len(sizes), -1)
    tox = with_defaults(Card(card.family, card.polarity, card.models[0]))[card.definition.oxide]
    deficits = -farads / (EPS_OXIDE / tox * sizes.prod(axis=1))[:, None]
    for index in np.flatnonzero(deficits.max(axis=1) > _CAPACITANCE_LIMIT):
        worst = int(deficits[index].argmax())
        row = index * farads.shape[1] + worst
        start = worst - worst % len(gates)
        name = probes[row].capitalize()
        curve = farads[index, start : start + len(gates)]
        sketch = Sketch(gates, curve, worst - start, "|Vgs| (V)", f"{name} (F)", si_prefixes=True)
        message = f"{name} is {farads[index, worst]:.3g} F, or {-deficits[index, worst]:.1%} of Cox W L"
        yield Violation(
            "capacitance", message, float(deficits[index, worst]), _CAPACITANCE_LIMIT, Place.of(points, row), sketch
        )


def convergence(card: Card, valid_range: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    sizes = _few_sizes(card, valid_range)
    on = card.polarity * valid_range.vdd
    fully_on = BiasPoints.of(w=sizes[:, :1], l=sizes[:, 1:], temp=valid_range.nominal, vg=on, vd=on)
    drive = np.abs(currents(engine, card, fully_on))
    for (w, l), amps in zip(sizes.tolist(), drive.tolist(), strict=True):
        for temp in sorted({*valid_range.temp}):
            try:
                long_sweep(engine, card, w, l, float(card.simulated_at(temp)), valid_range.vdd, max(amps, 1e-12))
            except SimulationError as error:
                message = f"a DC sweep of a common-source amplifier fails ({reason(error)})"
                yield Violation("convergence", message, 1, 0, Place(w, l, temp, on, on, 0))
                break


def _few_sizes(card: Card, valid_range: ValidRange) -> np.ndarray:
    sizes = np.array(sample_sizes(card, valid_range, 2))
    return sizes[evenly(len(sizes), _MOST_SIZES)]
