"""The shape of a command's summary: a verdict, a few labelled lines, and the files that hold the rest."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from harness._util.summaries import some
from harness._util.units import micrometres

if TYPE_CHECKING:
    from harness.quality.acceptance.criteria import CriterionResult
    from harness.quality.metrics.errors import DeviceErrors, Errors

_WIDTH = 120
_LABEL = 10
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(?:[pnµmk]?[mVAF]|%|°C)(?!\w))")
_NO_BREAK = "\N{NO-BREAK SPACE}"
# The error figures of a summary: their titles and units.
_FIGURES = {
    "strong_pct": ("Id, strong inversion", "%"),
    "weak_dec": ("Id, weak inversion", "dec"),
    "vth_mv": ("Vth", "mV"),
    "early_pct": ("Early voltage", "%"),
}
_OTHER_FIGURES = {
    "inversion_pct": "gate capacitance",
    "overlap_pct": "overlap",
    "junction_pct": "junction",
    "capacitance_pct": "Ciss, Coss and Crss",
    "gate_charge_pct": "gate charge",
    "body_diode_pct": "body diode",
}


def labelled(label: str, text: str) -> list[str]:
    """The text beside its label, wrapped between words. It is empty if there is no text."""
    joined = _BEFORE_UNIT.sub(_NO_BREAK, text)
    lines = textwrap.wrap(joined, _WIDTH - _LABEL, break_long_words=False, break_on_hyphens=False)
    return [f"{'' if index else label:{_LABEL - 1}} {line.replace(_NO_BREAK, ' ')}" for index, line in enumerate(lines)]


def abridged(label: str, items: Sequence[str], most_lines: int | None, rest: str, separator: str = " ") -> list[str]:
    """As many whole items as fit in so many lines, and at least one. `rest` says where the others are."""
    for count in range(len(items), 0, -1):
        shown = list(items[:count])
        if count < len(items):
            shown.append(f"({len(items) - count} more {rest})")
        lines = labelled(label, separator.join(shown))
        if most_lines is None or len(lines) <= most_lines or count == 1:
            return lines
    return []


def wrote(files: Iterable[Path]) -> list[str]:
    """On one line, so that no path is broken."""
    paths = [str(path) for path in files]
    return [f"{'Wrote':{_LABEL}}{', '.join(paths)}"] if paths else []


def verdict(subject: str, criteria: Sequence["CriterionResult"]) -> list[str]:
    """The first line, and for each criterion that failed, what failed and what to try."""
    failed = [each for each in criteria if not each.passed]
    if not failed:
        return labelled("ACCEPTED", f"{subject}; it meets {len(criteria)} of {len(criteria)} acceptance criteria")
    lines = labelled("REJECTED", f"{subject}; it fails {len(failed)} of {len(criteria)} acceptance criteria")
    for each in failed:
        lines += labelled("FAILED", f"{each.name}: {each.detail}") + labelled("", each.remedy)
    return lines


def passed_criteria(criteria: Iterable["CriterionResult"]) -> list[str]:
    return [f"{'passed':{_LABEL}}{each.name}: {each.detail}" for each in criteria if each.passed]


def worst_device(errors: "Errors", figure: str) -> "DeviceErrors | None":
    scored = [each for each in errors.devices if each.figures[figure] is not None]
    return max(scored, key=lambda each: each.figures[figure] or 0.0, default=None)


def device_place(errors: "Errors", device: "DeviceErrors") -> str:
    """Its size and temperature, and its name if those do not tell it from the others."""
    alike = [each for each in errors.devices if (each.w, each.l, each.temp) == (device.w, device.l, device.temp)]
    parts = [f"W/L {micrometres(device.w)}/{micrometres(device.l)} µm"] if device.w else []
    parts.append(f"{device.temp:g} °C")
    if len(alike) > 1:
        parts.append(f"{device.device} of die {device.die}" if device.die else device.device)
    return ", ".join(parts)


def error_table(errors: "Errors", more_rows: Sequence[tuple[str, "Errors"]] = ()) -> list[str]:
    """The median and the worst device, with nothing taken off. `more_rows` add other errors in strong inversion."""
    rows = [(title, errors, figure) for figure, (title, _) in _FIGURES.items()]
    rows += [(title, other, "strong_pct") for title, other in more_rows]
    lines = [f"{'RMS error':22}{'median':13}{'worst':13}where"]
    for title, scored, figure in rows:
        worst = worst_device(scored, figure)
        if worst is not None:
            median, highest = (
                f"{_three_digits(each[figure])} {_FIGURES[figure][1]}" for each in (scored.median, worst.figures)
            )
            lines.append(f"{title:22}{median:12} {highest:12} {device_place(scored, worst)}")
    others = [
        f"{title} {errors.parasitics[name]:.3g} %"
        for name, title in _OTHER_FIGURES.items()
        if name in errors.parasitics
    ]
    if others:
        lines.append(f"{'Other data':22}{some(others)}")
    return lines if len(lines) > 1 else []


def _three_digits(value: float | None) -> str:
    """In full up to a million: 2770, not 2.77e+03."""
    return f"{float(f'{value:.3g}'):g}"


def print_lines(*groups: Iterable[str]) -> None:
    """With a blank line between the groups."""
    print("\n\n".join(text for text in map("\n".join, groups) if text))
