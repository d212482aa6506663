"""Bins must cover their range without gaps or overlaps, and give the same current where they meet."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.cards.family import BIN_EDGES
from harness.cards.metadata import ValidRange
from harness.core.bias_points import BiasPoints
from harness.core.limits import limit
from harness.measurements.tidy.table import ONSET_AMPS
from harness.quality.checks.findings import Sketch, Violation
from harness.quality.checks.probes import LINEAR_VDS
from harness.quality.valid_range import Place

JUMP_LIMIT = limit("checks.bin_jump")
# ngspice gives a bin everything within 1 nm of its edge. Two probes on each side tell a jump from the ordinary trend.
_OFFSETS = np.array([-3.6e-9, -1.2e-9, 1.2e-9, 3.6e-9])
_EDGE_TOLERANCE = limit("checks.bin_edge_tolerance")


def tiling_violations(card: Card, valid_range: ValidRange) -> Iterator[Violation]:
    lmin, lmax, wmin, wmax = _edges(card)
    lengths, widths = (
        np.unique(np.clip(np.concatenate([low, high]), *span))
        for low, high, span in ((lmin, lmax, valid_range.l), (wmin, wmax, valid_range.w))
    )
    for l0, l1 in _cells(lengths):
        for w0, w1 in _cells(widths):
            w, l = (w0 + w1) / 2, (l0 + l1) / 2
            count = int(((lmin <= l) & (l <= lmax) & (wmin <= w) & (w <= wmax)).sum())
            if count == 1 or (count and w0 == w1) or (count and l0 == l1):
                continue
            rule, verb = ("bin_overlap", f"{count} bins cover") if count else ("bin_gap", "no bin covers")
            bins_at_length = (
                (lmin <= lengths[:, None] + _EDGE_TOLERANCE)
                & (lengths[:, None] + _EDGE_TOLERANCE <= lmax)
                & (wmin <= w)
                & (w <= wmax)
            ).sum(axis=1)
            sketch = Sketch(
                1e6 * lengths,
                bins_at_length.astype(float),
                int(np.searchsorted(lengths, l0)),
                "L (µm)",
                "Bins covering this length",
                log_x=True,
            )
            message = f"{verb} W {w0 * 1e6:.4g} to {w1 * 1e6:.4g} µm, L {l0 * 1e6:.4g} to {l1 * 1e6:.4g} µm"
            yield Violation(rule, message, abs(count - 1), 0, Place(w, l, 27.0, 0.0, 0.0, 0.0), sketch)


def jump_violations(card: Card, valid_range: ValidRange, engine: Engine) -> Iterator[Violation]:
    crossings = list(_crossings(card, valid_range))
    if not crossings:
        return
    sides = [side for side, _ in crossings]
    sizes = np.array([size for _, size in crossings])
    across = np.array([[side == "w", side == "l"] for side in sides])
    w, l = np.moveaxis(sizes[:, None, :] + _OFFSETS[None, :, None] * across[:, None, :], -1, 0)[..., None, None]
    drains = card.polarity * np.array([LINEAR_VDS, valid_range.vdd])[:, None]
    gates = card.polarity * valid_range.vdd * np.linspace(0.3, 1, 11)
    points = BiasPoints.of(w=w, l=l, temp=valid_range.nominal, vd=drains, vg=gates)
    current = card.polarity * currents(engine, card, points).reshape(len(sides), len(_OFFSETS), -1)
    steps = np.diff(np.log(np.maximum(current, 1e-30)), axis=1)
    conducts = current.max(axis=1) > limit("checks.min_current") * ONSET_AMPS[card.polarity] * (
        sizes[:, :1] / sizes[:, 1:]
    )
    # The middle step crosses the edge. The mean of the two steps beside it is the ordinary trend.
    jumps = np.expm1(np.abs(steps[:, 1] - (steps[:, 0] + steps[:, 2]) / 2)) * conducts
    for index in np.flatnonzero(jumps.max(axis=1) > JUMP_LIMIT):
        bias = int(jumps[index].argmax())
        name = sides[index].upper()
        edge = sizes[index, "wl".index(sides[index])]
        place = replace(
            Place.of(points, index * current[0].size + bias), w=float(sizes[index, 0]), l=float(sizes[index, 1])
        )
        x_label = f"{name} from the edge (nm)"
        sketch = Sketch(1e9 * _OFFSETS, current[index, :, bias], 2, x_label, "|Id| (A)", si_prefixes=True)
        message = f"Id jumps by {jumps[index, bias]:.0%} across the bin edge {name} = {edge * 1e6:.4g} µm"
        yield Violation("bin_jump", message, float(jumps[index, bias]), JUMP_LIMIT, place, sketch)


def _edges(card: Card) -> np.ndarray:
    return np.array([[values[edge] for edge in BIN_EDGES] for values in card.bins]).T


def _cells(edges: np.ndarray) -> list[tuple[float, float]]:
    pairs = zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)
    return [(low, high) for low, high in pairs if high - low > _EDGE_TOLERANCE] or [(float(edges[0]), float(edges[0]))]


def _crossings(card: Card, valid_range: ValidRange) -> Iterator[tuple[str, tuple[float, float]]]:
    """For each edge that two bins share: the dimension that changes across it, and (W, L) at its middle."""
    lmin, lmax, wmin, wmax = _edges(card)
    for side, (low, high, span), (other_low, other_high, other_span) in (
        ("l", (lmin, lmax, valid_range.l), (wmin, wmax, valid_range.w)),
        ("w", (wmin, wmax, valid_range.w), (lmin, lmax, valid_range.l)),
    ):
        for first, second in zip(*np.nonzero(np.abs(high[:, None] - low) < _EDGE_TOLERANCE), strict=True):
            start, end = max(other_low[first], other_low[second]), min(other_high[first], other_high[second])
            shared = end - start > _EDGE_TOLERANCE
            start, end = max(start, other_span[0]), min(end, other_span[1])
            if shared and start <= end and span[0] + _EDGE_TOLERANCE < high[first] < span[1] - _EDGE_TOLERANCE:
                middle = float(np.sqrt(start * end))
                yield side, (middle, float(high[first])) if side == "l" else (float(high[first]), middle)
