"""What a designer must know before trusting a look-up table. It goes into the file, the summary and the page."""

from collections.abc import Iterator, Mapping

import numpy as np

from harness.cards.card import Card
from harness.cards.metadata import ValidRange
from harness.gmid.small_signal import FLOATING_HERTZ
from harness.gmid.tables import Grid


def range_notes(card: Card, grid: Grid, valid_range: ValidRange) -> Iterator[str]:
    if card.metadata.valid is None:
        yield f"The card states no range, so this is assumed: {valid_range}. Change the grid with --vdd and --l."
        return
    lowest_gate = -valid_range.vdd if valid_range.vgs_min is None else valid_range.vgs_min
    checks = (
        ("W", [grid.width], valid_range.w),
        ("L", grid.lengths, valid_range.l),
        ("Vgs", grid.vgs, (lowest_gate, valid_range.vdd)),
        ("Vds", grid.vds, (valid_range.vds_min or 0.0, valid_range.drain)),
        ("Vsb", grid.vsb, (0.0, valid_range.vbb)),
        ("the temperature", [grid.temp], valid_range.temp),
    )
    outside = [
        name
        for name, values, (low, high) in checks
        if min(values) < low - 1e-3 * abs(low) or max(values) > high + 1e-3 * abs(high)
    ]
    if outside:
        yield f"In {' and '.join(outside)}, the tables go beyond the card's range: {valid_range}."


def model_notes(card: Card, values: Mapping[str, np.ndarray]) -> Iterator[str]:
    family = card.definition
    noisy = [model for model in card.models if family.value(family.flicker, model)]
    if not values["SFL"].any():
        yield "The card has no flicker noise, so SFL is zero."
    elif noisy and not any(name in model for model in noisy for name in family.borrowed["noise"].needs):
        yield "The card has no flicker noise of its own, so SFL is from ngspice's defaults and not of this process."
    if not values["CGG"].any():
        yield "The card has no gate capacitance, so CGG is zero and there is no fT."
    elif "overlap" in card.metadata.unmeasured:
        yield "The overlap capacitance was not measured. fT is therefore only an estimate."
    if not card.terminals.body_contact:
        yield (
            "The body floats, so VSB is from the source to the back gate. Conductances are at 1 Hz, with the kink. "
            f"Capacitances and STH are at {FLOATING_HERTZ / 1e9:g} GHz, where the body no longer follows."
        )
