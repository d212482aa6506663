"""What a designer must know before trusting a look-up table. It goes into the file, the summary and the page."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from harness.cards.card import Card
from harness.quality.domain import Domain
from harness.quality.lookup import Grid
from harness.spice.small_signal import FLOATING_HERTZ

# A card that gives none of these may still have flicker noise, from ngspice's defaults.
_FLICKER_PARAMETERS = frozenset({"kf", "noia", "noib", "noic"})
_UNMEASURED = re.compile(r"^\* (Capacitances were not measured[^.\n]*)", re.MULTILINE)


def range_notes(card: Card, grid: Grid, domain: Domain) -> Iterator[str]:
    if Domain.stated(card.header) is None:
        yield f"The card states no range, so this is assumed: {domain}. Change the grid with --vdd and --l."
        return
    checks = (
        ("W", [grid.width], domain.w),
        ("L", grid.lengths, domain.l),
        ("Vgs", grid.vgs, (-domain.vdd, domain.vdd)),
        ("Vds", grid.vds, (0.0, domain.drain)),
        ("Vsb", grid.vsb, (0.0, domain.vbb)),
        ("the temperature", [grid.temp], domain.temp),
    )
    outside = [
        name
        for name, values, (low, high) in checks
        if min(values) < low - 1e-3 * abs(low) or max(values) > high + 1e-3 * abs(high)
    ]
    if outside:
        yield f"In {' and '.join(outside)}, the tables go beyond the card's range: {domain}."


def model_notes(card: Card, values: Mapping[str, np.ndarray]) -> Iterator[str]:
    if not values["SFL"].any():
        yield "The card has no flicker noise, so SFL is zero."
    elif not any(_FLICKER_PARAMETERS & model.keys() for model in card.models):
        yield "The card has no flicker noise of its own, so SFL is from ngspice's defaults and not of this process."
    if not values["CGG"].any():
        yield "The card has no gate capacitance, so CGG is zero and there is no fT."
    elif found := _UNMEASURED.search(card.header):
        yield f"{found[1]}. Take fT as a guess."
    if card.definition.floating:
        yield (
            "The body floats, so VSB is from the source to the back gate. Conductances are at 1 Hz, with the kink. "
            f"Capacitances and STH are at {FLOATING_HERTZ / 1e9:g} GHz, where the body no longer follows."
        )
