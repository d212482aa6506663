"""Parameters that lie far outside physics, which mostly means a wrong unit."""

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


def value_violations(card: Card, domain: ValidRange) -> Iterator[Violation]:
    """The worst bin for each parameter."""
    worst: dict[str, Violation] = {}
    w, l = np.array(sample_sizes(card, domain, 3)).T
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
        highest, natural = _HIGHEST[row.unit]
        allowed = max(highest, row.bounds[1])
        # In a bin the plain value may be anything, since only the sum has a meaning.
        with np.errstate(all="ignore"):
            value = family.in_table_units({name: float(np.median(family.at_size(name, model, w, l)))})[name]
        if allowed < value < np.inf:
            message = f"{name} is {value:.4g} {row.unit}, where {natural}"
            yield name, Violation("values", message, value / allowed, 1, None)
    if (tox := model.get(family.oxide, 0.0)) > 0 and not _THINNEST_OXIDE <= tox <= _THICKEST_OXIDE:
        message = f"{family.oxide} is {tox:.4g} m, where gate oxides are 1e-9 to 1e-6 m thick"
        yield family.oxide, Violation("values", message, max(_THINNEST_OXIDE / tox, tox / _THICKEST_OXIDE), 1, None)
