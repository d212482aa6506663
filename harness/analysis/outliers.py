"""Setting aside the devices that the others contradict, and naming the sizes that no other can vouch for."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from harness._util.summaries import some
from harness._util.units import micrometres
from harness.analysis.fault_causes import likeliest_cause
from harness.analysis.leave_one_out import LeaveOneOut, Prediction
from harness.cards.engine import currents
from harness.core.limits import limit
from harness.errors import InputError, SimulationError
from harness.fitting.state import FitContext, FitState
from harness.measurements.sweeps import Device, Sweeps, size_in_words
from harness.measurements.tidy.table import Exclusion
from harness.native.engine import is_differentiable
from harness.quality.acceptance.criteria import Assessment, Caveat
from harness.quality.acceptance.worst_errors import log_percent

_LEAST_ERROR = limit("outliers.least_error")
_SIGMAS = limit("outliers.sigmas")
_CLEAR_LEAD = limit("outliers.clear_lead")
_SIZES_PER_OUTLIER = limit("outliers.sizes_per_outlier")
_UNSEEN_ERROR = limit("outliers.unseen_error")
_LEAST_SIZES = 3
_MOST_REFITS = 2
_CRITERION = "sizes"


@dataclass(frozen=True)
class Fitted:
    context: FitContext
    state: FitState


def without_outliers(first: Fitted, refit: Callable[[Sweeps], Fitted], keep_all: bool) -> tuple[Fitted, Assessment]:
    """The fit of the devices that agree, and the criterion that they do."""
    fitted, assessment = _refitted(first, refit, keep_all)
    kept = fitted.context.sweeps
    left = {(device.size, device.temp) for device in kept.devices}
    gone = [device for device in first.context.sweeps.devices if (device.size, device.temp) not in left]
    if gone:
        places = (
            f"{size_in_words(each.size)} at {each.temp:g} °C" if each.size in kept.sizes else size_in_words(each.size)
            for each in gone
        )
        named = some(list(dict.fromkeys(places)))
        sentence = (
            f"The other devices contradict the one of {named}, so it was left out. If that transistor was sound, as "
            "one outside the design rules may be, the card is wrong there."
        )
        assessment = Assessment.noting([Caveat(sentence, uncertain=f"{named} (left out)")]) + assessment
    return fitted, assessment


def _refitted(first: Fitted, refit: Callable[[Sweeps], Fitted], keep_all: bool) -> tuple[Fitted, Assessment]:
    """The linearised fit only raises a suspicion. A device is set aside if a whole fit without it bears that out."""
    fitted, refits = first, 0
    most = max(len(first.context.sweeps.sizes) // _SIZES_PER_OUTLIER, 1)
    while model := _linear_model(fitted):
        predictions = model.predictions()
        suspects = _suspects(model, predictions)
        if not suspects:
            return fitted, _agreement(predictions)
        if keep_all:
            return fitted, _kept_anyway(suspects) + Assessment.noting(_unchecked(predictions))
        sweeps = fitted.context.sweeps
        rest = sweeps.keep(~_rows_of(sweeps, suspects), sweeps.floor)
        if refits == _MOST_REFITS or len(first.context.sweeps.sizes) - len(rest.sizes) > most:
            return fitted, _contradiction(sweeps, suspects)
        first.context.progress(f"Fitting again without {_places(suspects)}, which the other devices contradict")
        refits += 1
        try:
            again = refit(rest)
            errors = [_true_error(again, sweeps, each.devices) for each in suspects]
        except (InputError, SimulationError):
            return fitted, _contradiction(sweeps, suspects)
        if not any(_is_contradicted(replace(each, error=error)) for each, error in zip(suspects, errors, strict=True)):
            return fitted, _agreement([each for each in predictions if not _is_contradicted(each)])
        fitted = _noting_exclusions(again, sweeps, suspects, errors)
    return fitted, _without_a_model(fitted.context.sweeps)


def _linear_model(fitted: Fitted) -> LeaveOneOut | None:
    card, sweeps, names = fitted.state.card, fitted.context.sweeps, fitted.state.fitted_to("id")
    # A family that cannot bend to one size shows a faulty device in its own errors.
    can_bend = any(row.base for row in card.definition.parameters.values())
    if len(sweeps.sizes) < _LEAST_SIZES or not (names and can_bend and is_differentiable(replace(card, bins=()))):
        return None
    try:
        return LeaveOneOut(card, sweeps, names)
    except SimulationError:
        return None


def _is_contradicted(prediction: Prediction) -> bool:
    return prediction.error > _LEAST_ERROR and prediction.sigmas > _SIGMAS


def _suspects(model: LeaveOneOut, predictions: Sequence[Prediction]) -> list[Prediction]:
    """The devices that are most at odds with the rest, and any whose absence would clear them about as well.

    A faulty device also spoils the prediction of its neighbours, but the misfit falls most when it is itself left out.
    """
    contradicted = [each for each in predictions if _is_contradicted(each)]
    if not contradicted:
        return []
    worst = max(contradicted, key=lambda each: each.chi_square)
    geometry = worst.devices[0].geometry
    close = [each for each in predictions if _CLEAR_LEAD * each.chi_square > worst.chi_square]
    # If leaving out one of its temperatures does as well, the others are sound.
    worst = min((each for each in close if _is_contradicted(each) and each.devices[0].geometry == geometry), key=_count)
    rivals = [
        rival
        for rival in close
        if rival.devices[0].geometry != geometry
        and not any(
            _is_contradicted(each) for each in model.predictions(rival.devices) if each.devices[0].geometry == geometry
        )
    ]
    return [worst, *sorted(rivals, key=lambda each: -each.chi_square)[:1]]


def _count(prediction: Prediction) -> int:
    return len(prediction.devices)


def _rows_of(sweeps: Sweeps, suspects: Sequence[Prediction]) -> np.ndarray:
    chosen = np.zeros(len(sweeps.points), dtype=bool)
    chosen[np.concatenate([device.rows for each in suspects for device in each.devices])] = True
    return chosen


def _true_error(fitted: Fitted, sweeps: Sweeps, devices: Sequence[Device]) -> float:
    """The RMS error of ln Id in strong inversion, of devices that the fit did not see."""
    rows = np.concatenate([device.rows[sweeps.strong[device.rows]] for device in devices])
    simulated = np.zeros(len(sweeps.points))
    simulated[rows] = currents(fitted.context.reference, replace(fitted.state.card, bins=()), sweeps.points[rows])
    return (log_percent(sweeps, simulated, rows) or 0.0) / 100


def _noting_exclusions(
    fitted: Fitted, before: Sweeps, suspects: Sequence[Prediction], errors: Sequence[float]
) -> Fitted:
    exclusions = []
    for each, error in zip(suspects, errors, strict=True):
        size = _in_words(error)
        cause = likeliest_cause(fitted.state.card, before, each.devices)
        if len(suspects) > 1:
            cause = f"it or the other size that is left out is at fault; if it is this one, {cause}"
        reason = f"it is off by {size} from what the other devices predict; {cause}"
        exclusions += [Exclusion(before.named(device), reason, len(device.rows), True) for device in each.devices]
    return replace(fitted, context=replace(fitted.context, sweeps=fitted.context.sweeps.excluding(*exclusions)))


def _in_words(error: float) -> str:
    """An error of ln Id."""
    if error < 0.5:
        return f"{100 * error:.0f} %"
    return f"a factor of {np.exp(error):.2g}" if error < 4 else f"{error / np.log(10):.1f} decades"


def _places(predictions: Sequence[Prediction]) -> str:
    return some(list(dict.fromkeys(size_in_words(each.devices[0].size) for each in predictions)))


def _agreement(predictions: Sequence[Prediction]) -> Assessment:
    if not predictions:
        return Assessment.skipping(_CRITERION, "too few devices reach strong inversion")
    worst = max(predictions, key=lambda each: min(each.error / _LEAST_ERROR, each.sigmas / _SIGMAS))
    return Assessment.of(_CRITERION, True, _detail(worst)) + Assessment.noting(_unchecked(predictions))


def _detail(prediction: Prediction) -> str:
    allowed = max(_LEAST_ERROR, _SIGMAS * prediction.uncertainty)
    return (
        f"{_places([prediction])} is off by {100 * prediction.error:.3g} % from what the other sizes predict "
        f"(limit {100 * allowed:.3g})"
    )


def _contradiction(sweeps: Sweeps, suspects: Sequence[Prediction]) -> Assessment:
    named = some([sweeps.named(each.devices[0]) for each in suspects])
    remedy = (
        f"Too few sizes would be left to set it aside. Check the size, the contacts and the temperature of {named}, "
        "or measure a size near it. --keep-all accepts the devices as they are."
    )
    return Assessment.of(_CRITERION, False, _detail(suspects[0]), remedy)


def _kept_anyway(suspects: Sequence[Prediction]) -> Assessment:
    caveat = Caveat(f"{_detail(suspects[0])}. It was kept because of --keep-all, and the card may have bent to it.")
    return Assessment(caveats=(caveat,), skipped={_CRITERION: "--keep-all keeps every device"})


def _unchecked(predictions: Sequence[Prediction]) -> Iterator[Caveat]:
    freest = sorted(predictions, key=lambda each: -each.freedom)
    sizes = [each.devices[0].size for each in freest if _SIGMAS * each.freedom > _UNSEEN_ERROR]
    if sizes:
        yield _resting_on_labels(sizes)


def _without_a_model(sweeps: Sweeps) -> Assessment:
    if len(sweeps.sizes) >= _LEAST_SIZES:
        return Assessment.skipping(_CRITERION, "it needs a model with L, W and P coefficients, and its native form")
    skipped = Assessment.skipping(_CRITERION, "it needs three sizes")
    return skipped if sweeps.data.nominal_size else skipped + Assessment.noting([_resting_on_labels(sweeps.sizes)])


def _sizes_in_words(sizes: Sequence[tuple[float, float]]) -> str:
    return f"W/L {some([f'{micrometres(w)}/{micrometres(l)}' for w, l in dict.fromkeys(sizes)])} µm"


def _resting_on_labels(sizes: Sequence[tuple[float, float]]) -> Caveat:
    named = _sizes_in_words(sizes)
    sentence = (
        f"Too few sizes were measured near {named} for a cross-check. There the card rests on the device's own "
        "label, and would follow a wrong size or a poor contact."
    )
    return Caveat(sentence, uncertain=f"{named} (rests on its own label)")
