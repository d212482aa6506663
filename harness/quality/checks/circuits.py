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
    """What ngspice said, without the names that the testbench made up and the line that only sums up."""
    text = re.sub(r"\s*Fatal error\(s\) detected.*", "", str(error))
    text = re.sub(r"(?:Fatal(?: error)?: )(?:\w[\w.]*: )?(?:mosfet \S+, model \S+: )?", "", text)
    text = re.sub(r"Effective channel (length|width)( for C-V)? <= 0", r"the effective \1\2 is not positive", text)
    text = re.sub(r"\s*(doAnalyses:|\w+ simulation\(s\) aborted).*", "", text)
    return text if text.removeprefix("ngspice:").strip() else str(error)


def legality(card: Card, domain: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    """What ngspice refuses at some size or temperature, and as advice what it only warns of."""
    table = card.definition.parameters
    for name in dict.fromkeys(name for values in card.models for name in values if name in table):
        # Levels 1 to 3 take these without a word. With size terms, only the sum counts, and ngspice judges that.
        if not card.definition.bins and table[name].scale == "log" and (value := card.models[0][name]) < 0:
            yield Violation("legal", f"{name} = {value:g} is negative", -value, 0, None)
    sizes, warned = sample_transistors(card, domain, 3), set()

    def load(chosen: np.ndarray, temps: list[float]) -> list[str]:
        w, l, sa, sb = chosen.T[:, :, None]
        points = BiasPoints.of(w=w, l=l, sa=sa, sb=sb, temp=card.simulated_at(np.array(temps))[:, None, None])
        results = engine.run(
            [with_models(card, bench.run, *bench.sizes) for bench in plan(points, terminals=card.terminals)]
        )
        return about_the_card(warning for result in results for warning in result.warnings)

    try:
        warnings = load(sizes, domain.temperatures)
    except SimulationError:
        warnings = []
        for (w, l, *layout), temp in product(sizes.tolist(), domain.temperatures):
            try:
                load(np.array([[w, l, *layout]]), [temp])
            except SimulationError as error:
                yield Violation("legal", reason(error), 1, 0, Place(w, l, temp, 0, 0, 0, *layout))
    for warning in warnings:
        if (kind := re.sub(r"\S*\d\S*", "", warning)) not in warned:
            warned.add(kind)
            yield Violation(
                "legal",
                f"ngspice: {warning}",
                1,
                0,
                None,
                advice="less than zero" not in warning or card.definition.bins,
            )


def symmetry(card: Card, domain: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    """Gummel's test: with Vd = x and Vs = -x, the current's second derivative must pass through zero smoothly."""
    (w, l), x = _few_sizes(card, domain)[0], _SYMMETRY_STEP * np.arange(-20, 21)
    volts = {"vg": card.polarity * domain.vdd, "vd": card.polarity * x, "vs": -card.polarity * x}
    points = BiasPoints.of(w=w, l=l, temp=domain.nominal, **volts)
    current = card.polarity * currents(engine, card, points)
    conductance = max((current[21] - current[19]) / (2 * _SYMMETRY_STEP), 1e-30)
    curvature = np.diff(current, n=2) / _SYMMETRY_STEP**2 / conductance
    if (jump := abs(2 * (curvature[20] - curvature[18]) - (curvature[21] - curvature[17]))) > _SYMMETRY_LIMIT:
        sketch = Sketch(x[1:-1], curvature, 19, "Vd = −Vs (V)", "Second derivative over gds (1/V)")
        message = f"the second derivative of Id jumps by {jump:.2g} gds per volt at Vds = 0"
        yield Violation("symmetry", message, float(jump), _SYMMETRY_LIMIT, Place.of(points, 20), sketch)


def capacitance(card: Card, domain: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    sizes, gates = _few_sizes(card, domain), np.linspace(-0.25, 1, 11) * domain.vdd
    w, l = sizes.T[:, :, None, None, None]
    volts = {"vd": card.polarity * domain.drain * np.array([0.0, 1.0])[:, None], "vg": card.polarity * gates}
    points = BiasPoints.of(w=w, l=l, m=np.ones((4, 1, 1)), temp=domain.nominal, **volts)
    probes = np.tile(np.repeat(["cdd", "cgg", "css", "cbb"], 2 * len(gates)), len(sizes))
    # Behind a gate resistance, gm lags. At the terminals that looks like a negative capacitance, and is none.
    direct = switched_off(card, card.definition.networks)
    farads = unwrap(prepare_mixed(engine, points, probes)([direct])[0]).reshape(len(sizes), -1)
    tox = with_defaults(Card(card.family, card.polarity, card.models[0]))[card.definition.oxide]
    deficits = -farads / (EPS_OXIDE / tox * sizes.prod(axis=1))[:, None]
    for index in np.flatnonzero(deficits.max(axis=1) > _CAPACITANCE_LIMIT):
        worst = int(deficits[index].argmax())
        row, start = index * farads.shape[1] + worst, worst - worst % len(gates)
        name = probes[row].capitalize()
        sketch = Sketch(gates, farads[index, start : start + len(gates)], worst - start, "|Vgs| (V)", f"{name} (F)")
        message = f"{name} is {farads[index, worst]:.3g} F, or {-deficits[index, worst]:.1%} of Cox W L"
        yield Violation(
            "capacitance", message, float(deficits[index, worst]), _CAPACITANCE_LIMIT, Place.of(points, row), sketch
        )


def convergence(card: Card, domain: ValidRange, engine: NgspiceEngine) -> Iterator[Violation]:
    sizes, on = _few_sizes(card, domain), card.polarity * domain.vdd
    fully_on = BiasPoints.of(w=sizes[:, :1], l=sizes[:, 1:], temp=domain.nominal, vg=on, vd=on)
    drive = np.abs(currents(engine, card, fully_on))
    for (w, l), amps in zip(sizes.tolist(), drive.tolist(), strict=True):
        for temp in sorted({*domain.temp}):
            try:
                long_sweep(engine, card, w, l, float(card.simulated_at(temp)), domain.vdd, max(amps, 1e-12))
            except SimulationError as error:
                yield Violation(
                    "convergence",
                    f"a long sweep of an amplifier fails ({reason(error)})",
                    1,
                    0,
                    Place(w, l, temp, on, on, 0),
                )
                break


def _few_sizes(card: Card, domain: ValidRange) -> np.ndarray:
    sizes = np.array(sample_sizes(card, domain, 2))
    return sizes[evenly(len(sizes), _MOST_SIZES)]
