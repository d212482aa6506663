"""Plots of what the physical checks found."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from harness.cards.card import Card
from harness.quality.checks.findings import CheckResult, Sketch, Violation, by_rule
from harness.quality.checks.library import LibraryResult
from harness.report.pages.render import render_page
from harness.report.plots.axes import colour, data_url, label, panels, style, thinned

# The worst of each rule get full plots, and all get a thumbnail.
_FULL_PLOTS = 3
_THUMBNAIL = np.array([150, 36])


def check_page(card: Card, result: CheckResult) -> str:
    return render_page("check.html.j2", card=card, check=result, groups=check_groups(result))


def library_page(library: LibraryResult) -> str:
    """Sections that repeat a card share one section of the page."""
    results = [id(each.result) for each in library.transistors]
    anchors = [results.index(each) for each in results]
    details = [
        (
            index,
            [other.label for other, anchor in zip(library.transistors, anchors, strict=True) if anchor == index],
            each.card,
            each.result,
            check_groups(each.result, plot_advice=False),
        )
        for index, each in enumerate(library.transistors)
        if each.result and anchors[index] == index
    ]
    title = Path(library.source).name
    return render_page("library.html.j2", title=title, library=library, anchors=anchors, details=details)


def check_groups(result: CheckResult, plot_advice: bool = True) -> list[dict[str, Any]]:
    return [
        {
            "rule": rule,
            "advice": group[0].advice,
            "image": _figure(group) if plot_advice or not group[0].advice else None,
            "rows": [(each, each.sketch and _thumbnail(each.sketch)) for each in group],
        }
        for violations in (result.failures, result.advice)
        for rule, group in by_rule(violations).items()
    ]


def _figure(violations: Sequence[Violation]) -> str | None:
    shown = [(each.place, each.sketch) for each in violations if each.sketch and each.place][:_FULL_PLOTS]
    if not shown:
        return None
    with style():
        figure, grid = panels(len(shown))
        for axes, (place, sketch) in zip(grid, shown, strict=True):
            draw_sketch(axes, sketch, place.size_and_temperature)
        return data_url(figure)


def draw_sketch(axes: Axes, sketch: Sketch, title: str) -> None:
    axes.plot(sketch.x, sketch.y, color=colour(0), linewidth=1.2, marker="." if len(sketch.x) < 30 else None)
    axes.plot(sketch.x[sketch.at], sketch.y[sketch.at], "o", color=colour(1), fillstyle="none", markersize=11)
    label(axes, title, sketch.x_label, sketch.y_label, sketch.log_x, prefixes=sketch.si_prefixes)


def _thumbnail(sketch: Sketch) -> dict[str, Any]:
    """The points of an SVG line, and the spot to mark."""
    places = np.column_stack([np.log(sketch.x) if sketch.log_x else sketch.x, -sketch.y])
    places = 3 + (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-300) * (_THUMBNAIL - 6)
    line = " ".join(f"{x:.0f},{y:.1f}" for x, y in thinned(places, 100))
    return {"line": line, "spot": places[sketch.at].round(1).tolist(), "size": _THUMBNAIL.tolist()}
