"""The options for reading files: `--set`, `--column`, and their equivalents in a manifest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from harness._util.units import parse_number, parse_temperature, temperature_unit
from harness.errors import InputError, suggest
from harness.measurements.columns import COLUMNS, STRUCTURE_KINDS, STRUCTURE_SIZES, STRUCTURE_VOLTAGES
from harness.measurements.tidy.table import LABEL_COLUMNS, REFERRED

SETTABLE: tuple[str, ...] = (*COLUMNS, *STRUCTURE_SIZES)
NAMEABLE: tuple[str, ...] = (*SETTABLE, *REFERRED, *STRUCTURE_KINDS, *STRUCTURE_VOLTAGES)


def _option_error(option: str, name: str, problem: str) -> InputError:
    return InputError(f"{option} {name}: {problem}")


@dataclass(frozen=True)
class ReadOptions:
    """Values that the files lack, and which header means which column."""

    values: Mapping[str, float | str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    needs_current: bool = True
    bare_unit: str = ""
    """`K` or `C`: the unit of the temperatures that are written without one."""
    temp_is_bare: bool = False
    """Whether `temp` among the values was written without a unit."""

    @classmethod
    def checked(
        cls,
        values: Mapping[str, float | str],
        columns: Mapping[str, str],
        needs_current: bool,
        make_error: Callable[[str, str, str], InputError] = _option_error,
    ) -> "ReadOptions":
        """Parse and check the options. `make_error` is given the option, the column's name and the problem."""
        for option, names, known in (("--set", values, SETTABLE), ("--column", columns, NAMEABLE)):
            for name in names:
                if name.lower() not in known:
                    raise make_error(option, name, f"there is no such column. {suggest(name.lower(), known)}")
        parsed: dict[str, float | str] = {}
        bare_unit = ""
        temp_is_bare = False
        for name, value in values.items():
            text = str(value)
            try:
                if name.lower() != "temp":
                    parsed[name.lower()] = text if name.lower() in LABEL_COLUMNS else parse_number(text)
                elif text.strip(" °").lower() in ("k", "kelvin", "c", "degc", "celsius"):
                    bare_unit = temperature_unit(text)
                else:
                    parsed["temp"] = parse_temperature(text)
                    temp_is_bare = not temperature_unit(text)
            except ValueError as error:
                example = "27, 27C or 300K" if name.lower() == "temp" else "10u or 1e-5"
                raise make_error("--set", name, f"{error}. Write it like {example}.") from None
        headers = {name.lower(): header for name, header in columns.items()}
        return cls(parsed, headers, needs_current, bare_unit, temp_is_bare)

    @classmethod
    def merged(cls, each: Sequence["ReadOptions"], needs_current: bool = True) -> "ReadOptions":
        """Combine several sets of options. Later ones take precedence."""
        return cls(
            {name: value for one in each for name, value in one.values.items()},
            {name: header for one in each for name, header in one.columns.items()},
            needs_current,
            next((one.bare_unit for one in reversed(each) if one.bare_unit), ""),
            next((one.temp_is_bare for one in reversed(each) if "temp" in one.values), False),
        )
