"""Parameter values that are far from physical, which usually means a wrong unit."""

from collections.abc import Iterator, Mapping

import numpy as np

from harness.cards.card import Card
from harness.cards.metadata import ValidRange
from harness.core.limits import limit
from harness.quality.checks.findings import Violation
from harness.quality.valid_range import sample_sizes

# The highest plausible value, and the physical one for the message. They go by unit, so that they suit every family.
_HIGHEST = {
    "cm²/(V·s)": (limit("checks.max_mobility"), "electrons in pure silicon reach 1400"),
    "m/s": (limit("checks.max_velocity"), "carriers in silicon saturate near 1e5"),
    "F/m²": (limit("checks.max_junction_capacitance"), "a junction has about 0.001"),
}
_THINNEST_OXIDE = limit("checks.thinnest_oxide")
_THICKEST_OXIDE = limit("checks.thickest_oxide")


def value_violations(card: Card, valid_range: ValidRange) -> Iterator[Violation]:
    """One violation for each unphysical parameter, from the bin in which it is worst."""
    worst: dict[str, Violation] = {}
    w, l = np.array(sample_sizes(card, valid_range, 3)).T
    models, chosen = card.models, card.bin_of(w, l)
    for index in np.unique(chosen):
        for name, found in _of_model(card, models[index], w[chosen == index], l[chosen == index]):
            if name not in worst or found.magnitude > worst[name].magnitude:
                worst[name] = found
    yield from worst.values()


def _of_model(card: Card, model: Mapping[str, float], w: np.ndarray, l: np.ndarray) -> Iterator[tuple[str, Violation]]:
    family = card.definition
    for name, row in family.parameters.items():
        # A linear scale marks a coefficient, which shares its unit with the quantity that it corrects.
        if name not in model or row.scale != "log" or row.unit not in _HIGHEST:
            continue
        highest, physical = _HIGHEST[row.unit]
        allowed = max(highest, row.bounds[1])
        # In a bin the base value may be anything. Only its sum with the L/W/P terms is physical.
        with np.errstate(all="ignore"):
            value = family.in_table_units({name: float(np.median(family.at_size(name, model, w, l)))})[name]
        if allowed < value < np.inf:
            message = f"{name} is {value:.4g} {row.unit}, but {physical}"
            yield name, Violation("values", message, value / allowed, 1, None)
    tox = model.get(family.oxide, 0.0)
    if tox > 0 and not _THINNEST_OXIDE <= tox <= _THICKEST_OXIDE:
        message = f"{family.oxide} is {tox:.4g} m, but gate oxides are 1e-9 to 1e-6 m thick"
        yield family.oxide, Violation("values", message, max(_THINNEST_OXIDE / tox, tox / _THICKEST_OXIDE), 1, None)
