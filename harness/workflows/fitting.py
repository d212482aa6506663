"""The main verb: measurements in, a validated card and its evidence out."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from harness import __version__
from harness.cards.card import Card, check_model_name
from harness.cards.family import load_family
from harness.cards.render import render_card
from harness.errors import SimulationError
from harness.files import ensure_writable
from harness.fitting.direct import DirectResult, extract
from harness.fitting.estimates import estimates
from harness.fitting.recipe import Recipe, load_recipe
from harness.fitting.result import Exclusion, FitResult
from harness.fitting.stages import Fitter
from harness.fitting.start import starting_point
from harness.fitting.validation import check_sizes, left_out_errors
from harness.measurements.polarity import CHANNEL_NAMES
from harness.measurements.sweeps import MIN_VDS, Sweeps, arrange
from harness.quality.crosscheck import cross_check
from harness.quality.domain import Domain
from harness.quality.gates import Gate, accuracy_gate, cross_check_gate, reload_gates
from harness.quality.metrics import score
from harness.reference.engine import NativeEngine, why_unsupported
from harness.simulation import currents
from harness.spice.engine import NgspiceEngine
from harness.workers import Pool
from harness.workflows.inputs import Data, PathLike, Progress, as_measurements, check_choice, load_card, quiet
from harness.workflows.outputs import write_fit

# Far below any measurement's error, and short enough to read.
_CARD_DIGITS = 8


def fit(
    data: Data,
    *,
    model: str | None = None,
    out: PathLike | None = None,
    name: str | None = None,
    start: Card | PathLike | None = None,
    parameters: Mapping[str, float] | None = None,
    recipe: PathLike | None = None,
    engine: str = "auto",
    validate: bool = False,
    max_error: float = 15.0,
    floor: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress = quiet,
) -> FitResult:
    """Fit a card, put it through the gates, and write it with its evidence if `out` names a folder.

    `model` defaults to the family of `start`, or else to bsim3. `parameters` are held at the values given.
    A card that fails a gate is no error: see `FitResult.accepted`.
    """
    check_choice("engine", engine, ("auto", "ngspice"))
    given = None if start is None else load_card(start)
    family = load_family(model or (given.family if given else "bsim3"))
    stages = load_recipe(family, None if recipe is None else Path(recipe))
    sweeps = arrange(as_measurements(data), floor)
    check_model_name(name := name or (given.name if given else "nch" if sweeps.polarity > 0 else "pch"))
    if validate:
        check_sizes(sweeps)
    # One thread, so that the result is the same to the last bit on any number of cores.
    with threadpool_limits(1), Pool(jobs) as pool:
        restart = partial(starting_point, family=family, held=parameters or {}, given=given)
        first = restart(sweeps)
        ngspice = NgspiceEngine(pool)
        if out is not None:
            ensure_writable(Path(out))
        notes = [*sweeps.data.notes]
        if first.origins.get(family.oxide) == "assumed":
            notes.append(
                f"I-V data cannot fix the oxide thickness: assumed {family.oxide} = "
                f"{first.card.parameters[family.oxide] * 1e9:.3g} nm from the supply and the body effect. "
                f"Give the true one with --param {family.oxide}=."
            )
        if (unsupported := why_unsupported(first.card)) and engine == "auto":
            notes.append(f"Fitting with ngspice alone: {unsupported}.")
        for line in (describe(sweeps), *notes):
            progress(line)
        fitter = Fitter(sweeps, first, ngspice, pool, engine == "auto" and not unsupported, seed, progress)
        fitter.run(stages)
        progress("Checking the card")
        result, simulated = _assess(fitter, stages, name, ngspice, notes)
        result = _qualify(result, sweeps, simulated, ngspice, max_error)
        if validate:
            result = replace(result, left_out=left_out_errors(fitter, stages, restart, progress))
        if out is None:
            return result
        progress("Writing the report")
        return write_fit(result, sweeps, Path(out), pool)


def direct(data: Data, *, tox: float | None = None, nch: float | None = None, refine: bool = True) -> DirectResult:
    """Yener and Kuntman's direct extraction alone. `tox` (m) and `nch` (cm⁻³) are estimated if absent."""
    return extract(arrange(as_measurements(data)), tox, nch, refine)


def describe(sweeps: Sweeps) -> str:
    transistors = {(device.name, device.die, device.w, device.l) for device in sweeps.devices}
    temperatures = sorted({device.temp for device in sweeps.devices})
    return (
        f"{len(sweeps.points)} points of {len(transistors)} {CHANNEL_NAMES[sweeps.polarity]} "
        f"device{'s' * (len(transistors) > 1)} at {', '.join(f'{temp:g}' for temp in temperatures)} °C; "
        f"noise floor {sweeps.floor:g} A"
    )


def _assess(
    fitter: Fitter, recipe: Recipe, name: str, ngspice: NgspiceEngine, notes: list[str]
) -> tuple[FitResult, np.ndarray]:
    sweeps = fitter.sweeps
    rounded = {key: float(f"{value:.{_CARD_DIGITS}g}") for key, value in fitter.card.parameters.items()}
    held = {key: fitter.card.parameters[key] for key in fitter.start.held}
    fitter.card = card = replace(fitter.card, name=name, parameters=rounded | held)
    simulated = currents(ngspice, card, sweeps.points)
    table = sweeps.data.table.copy()
    table.insert(table.columns.get_loc("id") + 1, "id_sim", simulated)
    wanted = dict.fromkeys(each for stage in recipe.stages for each in stage.parameters)
    settled = {
        *fitter.fitted,
        *fitter.start.held,
        *(key for key, origin in fitter.start.origins.items() if origin == "direct"),
    }
    libraries = {library: metadata.version(library) for library in ("numpy", "scipy", "pandas", "PySpice")}
    result = FitResult(
        card=card,
        errors=score(sweeps, simulated),
        parameters=estimates(card, fitter.start.origins, fitter.whole_problem(), len(np.unique(sweeps.points.curve))),
        undetermined=tuple(
            each for each in wanted if each not in settled and not card.definition.parameters[each].optional
        ),
        stages=tuple(fitter.stages),
        domain=Domain.measured(sweeps),
        data=sweeps.data,
        simulated=table,
        excluded=_exclusions(sweeps),
        notes=(*notes, *fitter.notes),
        versions={"mosfet-harness": __version__, "ngspice": str(ngspice.version()), **libraries},
        seed=fitter.seed,
    )
    return result, simulated


def _qualify(
    result: FitResult, sweeps: Sweeps, simulated: np.ndarray, ngspice: NgspiceEngine, max_error: float
) -> FitResult:
    card, verification = result.card, None
    gates = reload_gates(render_card(card, result.header()), card.name, sweeps.points, simulated)
    gates.append(accuracy_gate(result.errors, max_error))
    if why_unsupported(card) is None:
        try:
            verification = cross_check(card, result.domain, ngspice, NativeEngine())
            gates.append(cross_check_gate(verification))
        except SimulationError as error:
            gates.append(Gate("verify", False, str(error)))
    return replace(result, gates=tuple(gates), verification=verification)


def _exclusions(sweeps: Sweeps) -> tuple[Exclusion, ...]:
    low_drain = sweeps.vds < MIN_VDS
    masks = {
        f"|Vds| is under {MIN_VDS} V, or of the reverse sign": low_drain,
        f"the current is under the noise floor of {sweeps.floor:g} A": ~low_drain & ~sweeps.usable,
        "off-state leakage hides the channel current": sweeps.usable & ~sweeps.above_leakage,
    }
    files = [Exclusion(str(each.path), each.reason, 0) for each in sweeps.data.skipped]
    return (*(Exclusion("points", reason, int(mask.sum())) for reason, mask in masks.items() if mask.any()), *files)
