"""How an object shows itself at a prompt and in a notebook: briefly, however much it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING

from harness._util.files import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_CHARACTERS = 1900
_LONGEST_LINE = 300
_MOST_HTML_LINES = 20
_MOST_HTML_ROWS = 100


@dataclass(frozen=True)
class Brief:
    title: str
    lines: Sequence[str] = ()
    """The most important first, since the last may be left off."""
    tables: Mapping[str, "pd.DataFrame"] = field(default_factory=dict)
    """By their captions. Only a notebook shows them."""


class Summarised:
    """For a dataclass, which then needs `repr=False`."""

    def _brief(self) -> Brief:
        raise NotImplementedError

    def __repr__(self) -> str:
        brief = self._brief()
        text = _shortened(brief.title)
        for index, line in enumerate(map(_shortened, brief.lines)):
            if len(text) + len(line) > _MOST_CHARACTERS:
                return f"{text}\n  {_more(len(brief.lines) - index)}"
            text += f"\n  {line}"
        return text

    def _repr_html_(self) -> str:
        brief = self._brief()
        lines = list(brief.lines[:_MOST_HTML_LINES])
        if len(lines) < len(brief.lines):
            lines.append(_more(len(brief.lines) - len(lines)))
        items = "".join(f"<li>{escape(printable(line))}</li>" for line in lines)
        tables = "".join(
            f"<details{' open' if index == 0 else ''}><summary>{escape(caption)}</summary>{_table(table)}</details>"
            for index, (caption, table) in enumerate(brief.tables.items())
            if len(table)
        )
        return f"<div><strong>{escape(printable(brief.title))}</strong><ul>{items}</ul>{tables}</div>"


def figure(name: str, *arguments: object) -> "Figure":
    """Call a function of `harness.report.notebook`.

    That layer lies above the results and loads matplotlib, so it is found by name, as pandas finds its own plotting.
    """
    drawn: Figure = getattr(import_module("harness.report.notebook"), name)(*arguments)
    return drawn


def listed(values: Mapping[str, float | None], digits: int = 4) -> str:
    return ", ".join(f"{name} {value:.{digits}g}" for name, value in values.items() if value is not None)


def some(names: Sequence[str], most: int = 5) -> str:
    first = ", ".join(names[:most])
    return f"{first} and {len(names) - most} more" if len(names) > most else first


def first_few(lines: Sequence[str], rest: str, most: int = 5) -> list[str]:
    """`rest` says where the others are."""
    if len(lines) <= most + 1:
        return list(lines)
    return [*lines[:most], f"There are {len(lines) - most} more like these {rest}."]


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _shortened(line: str) -> str:
    line = printable(line).replace("\n", " ")
    # At a space, so that no number is cut to another.
    return line if len(line) <= _LONGEST_LINE else line[:_LONGEST_LINE].rsplit(" ", 1)[0] + " ..."


def _more(count: int) -> str:
    return f"... and {count} more"


def _table(table: "pd.DataFrame") -> str:
    return str(table.to_html(escape=True, max_rows=_MOST_HTML_ROWS, float_format="{:.4g}".format, na_rep="", border=0))
