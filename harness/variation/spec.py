"""The corner specification. docs/reference/corner-specification.md describes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from harness._util.toml_reader import Section, open_settings
from harness.errors import InputError
from harness.quality.skews import OWN, SHARED, UNITS

FORMAT = 1
TABLES = {1: "nmos", -1: "pmos"}


@dataclass(frozen=True)
class DeviceSpec:
    """Spreads are from typical to corner, which is three sigma."""

    w: float
    l: float
    vth: float | None
    idsat: float | None
    skews: Mapping[str, float]
    dies: Path | None
    avt: float | None
    abeta: float | None
    place: str


@dataclass(frozen=True)
class Spec:
    vdd: float
    temp: float
    method: str
    """targets, skews or dies."""
    devices: Mapping[int, DeviceSpec]
    """By polarity."""
    shared_skews: Mapping[str, float]
    illustrative: bool
    lowest_gate: float = 0.0
    """Where the search for a threshold begins, if that is under a quarter of the supply below zero."""


def load_spec(path: Path, polarities: list[int], sizes: Mapping[int, tuple[float, float]] | None = None) -> Spec:
    """`sizes` gives W and L, by polarity, for devices whose specification has none."""
    top = open_settings(path, FORMAT)
    top.allow("format", "vdd", "temp", "illustrative", "skews", *TABLES.values())
    top.require("vdd", *(TABLES[polarity] for polarity in polarities))
    devices = {polarity: _device(top.table(TABLES[polarity]), (sizes or {}).get(polarity)) for polarity in polarities}
    shared = _skews(top.table("skews"), SHARED)
    methods = {method for device in devices.values() for method in _methods(device, bool(shared))}
    if len(methods) != 1 or not all(_methods(device, bool(shared)) for device in devices.values()):
        found = f"it mixes {' and '.join(sorted(methods))}" if len(methods) > 1 else "a device has no spread"
        raise InputError(
            f"{path}:1: {found}. Give every device vth and idsat, or give skews, or give every device dies."
        )
    vdd = top.number("vdd", 0.0, least=0.2)
    temp = top.number("temp", 27.0, least=-273.0)
    return Spec(vdd, temp, methods.pop(), devices, shared, top.flag("illustrative", False))


def _methods(device: DeviceSpec, shared_skews: bool) -> list[str]:
    given = {"targets": device.vth is not None, "skews": device.skews or shared_skews, "dies": device.dies}
    return [method for method, present in given.items() if present]


def _device(section: Section, size: tuple[float, float] | None) -> DeviceSpec:
    if size:
        section.allow("vth", "idsat", "skews")
        required = []
    else:
        section.allow("vth", "idsat", "skews", "w", "l", "dies", "avt", "abeta")
        required = ["w", "l"]
    if "vth" in section.values or "idsat" in section.values:
        required += ["vth", "idsat"]
    section.require(*required)

    def below(key: str, highest: float, hint: str, least: float = 0.0) -> float | None:
        if key not in section.values:
            return None
        value = section.number(key, 0.0, least)
        if value >= highest:
            raise section.error(key, f"{value:g} is too large. {hint}")
        return value

    w, l = size or (below(key, 0.1, 'Sizes are in metres: write 10e-6 or "10u".', 1e-9) or 0.0 for key in "wl")
    dies = section.text("dies")
    return DeviceSpec(
        w,
        l,
        below("vth", 5, "It is in volts: write 0.06 for 60 mV."),
        below("idsat", 1, "It is a fraction: write 0.12 for 12 %."),
        _skews(section.table("skews"), OWN),
        section.path.parent / dies if dies else None,
        below("avt", 1e-6, "It is in V·m: write 7e-9 for 7 mV·µm."),
        below("abeta", 1e-6, "It is in metres: write 1e-8 for 1 %·µm."),
        section.place(),
    )


def _skews(section: Section, names: tuple[str, ...]) -> dict[str, float]:
    section.allow(*names)
    skews = {name: section.number(name, 0.0) for name in section.values}
    for name, value in skews.items():
        if value >= (1e-5 if UNITS[name] == "m" else 1):
            raise section.error(
                name, f"{value:g} is too large. It is {'in ' + UNITS[name] if UNITS[name] else 'a fraction'}."
            )
    return skews
