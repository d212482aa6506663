"""How an object shows itself at a prompt and in a notebook: briefly, however much it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING

from harness._util.files import printable

if TYPE_CHECKING:
    import pandas as pd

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
        lines += [_more(len(brief.lines) - len(lines))] * (len(lines) < len(brief.lines))
        items = "".join(f"<li>{escape(printable(line))}</li>" for line in lines)
        tables = "".join(
            f"<details{' open' * (index == 0)}><summary>{escape(caption)}</summary>{_table(table)}</details>"
            for index, (caption, table) in enumerate(brief.tables.items())
            if len(table)
        )
        return f"<div><strong>{escape(printable(brief.title))}</strong><ul>{items}</ul>{tables}</div>"


def listed(values: Mapping[str, float | None], digits: int = 4) -> str:
    return ", ".join(f"{name} {value:.{digits}g}" for name, value in values.items() if value is not None)


def some(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _shortened(line: str) -> str:
    line = printable(line).replace("\n", " ")
    # At a space, so that no number is cut to another.
    return line if len(line) <= _LONGEST_LINE else line[:_LONGEST_LINE].rsplit(" ", 1)[0] + " ..."


def _more(count: int) -> str:
    return f"... and {count} more"


def _table(table: "pd.DataFrame") -> str:
    return str(table.to_html(escape=True, max_rows=_MOST_HTML_ROWS, float_format="{:.4g}".format, na_rep="", border=0))
