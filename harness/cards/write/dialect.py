"""Netlist dialects: everything about the text of a card or a library that differs between simulators."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from harness._util.resources import render_spice
from harness._util.units import spice_number

# A value that is text is an expression.
Values = Mapping[str, float | str]


class Dialect(Protocol):
    """Its methods take plain values, so a dialect knows nothing of cards, fits or corners."""

    def comments(self, comments: Iterable[str]) -> str: ...

    def model(self, family: str, name: str, polarity: int, version: str | None, values: Values) -> str: ...

    def bin_name(self, model: str, number: int) -> str:
        """Bins are numbered from 1."""
        ...

    def subcircuit(self, kind: str, **values: Any) -> str:
        """`kind` is `transistor` or `discrete`. The templates of those names in netlists/ list the values."""
        ...

    def scale(self, metres: float) -> str:
        """The statement that sets the unit of all sizes, or nothing if that is the metre."""
        ...

    def random_variables(self, names: Sequence[str]) -> str:
        """Standard normal variables, each of which is drawn once in a run."""
        ...

    def section(self, name: str, body: str) -> str: ...


class Ngspice:
    def comments(self, comments: Iterable[str]) -> str:
        """Comment lines that cannot run: ngspice executes `*#` lines, and splits lines at more than newlines."""
        lines = []
        for comment in comments:
            plain = re.sub(r"[^ -~]|[`$;]", "?", comment.replace("µ", "u").replace("°", ""))
            lines += textwrap.wrap(plain, 110, subsequent_indent="  ", break_on_hyphens=False) or [""]
        return "".join(f"* {line}".rstrip() + "\n" for line in lines)

    def model(self, family: str, name: str, polarity: int, version: str | None, values: Values) -> str:
        return render_spice(
            f"modelcards/{family}/card.j2",
            name=name,
            channel="nmos" if polarity > 0 else "pmos",
            version=version,
            assignments=[
                f"{key}={{{each}}}" if isinstance(each, str) else f"{key}={spice_number(each)}"
                for key, each in values.items()
            ],
        )

    def bin_name(self, model: str, number: int) -> str:
        return f"{model}.{number}"

    def subcircuit(self, kind: str, **values: Any) -> str:
        return render_spice(f"netlists/{kind}.lib.j2", **values)

    def scale(self, metres: float) -> str:
        return "" if metres == 1 else f".option scale={spice_number(metres)}\n"

    def random_variables(self, names: Sequence[str]) -> str:
        return render_spice("netlists/random_variables.lib.j2", names=names)

    def section(self, name: str, body: str) -> str:
        return f"\n.lib {name}\n{body}.endl {name}\n"


NGSPICE: Dialect = Ngspice()


def models_text(
    dialect: Dialect, family: str, name: str, polarity: int, version: str | None, models: Sequence[Values], binned: bool
) -> str:
    names = [dialect.bin_name(name, number + 1) for number in range(len(models))] if binned else [name]
    return "".join(
        dialect.model(family, each, polarity, version, values) for each, values in zip(names, models, strict=True)
    )
