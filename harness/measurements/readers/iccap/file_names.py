"""Sizes, temperatures and other facts in an .mdm file's name, for headers that lack them."""

import re
from collections.abc import Collection
from pathlib import Path

from harness._util.units import parse_number

# `p` stands for the decimal point. Without a unit the number must end its word, or `L0u35` would be read as 0.
_LENGTH = r"(\d+(?:[p.]\d+)?)(?:([un])m?(?!\d)|(?![a-z\d]|\.\d))"
_COUNT = r"(?:_m(\d+))?"
_SIZES = (
    re.compile(rf"(?:(?<![a-z])|(?=w[\dp.]+u))w{_LENGTH}_l{_LENGTH}{_COUNT}", re.IGNORECASE),
    re.compile(rf"(?<![a-z\d.]){_LENGTH}_by_{_LENGTH}{_COUNT}", re.IGNORECASE),
)
_KELVIN = re.compile(r"[~_](\d+)K$")
_CHANNEL = re.compile(r"(?<![a-z])([np])(?:mos|fet)", re.IGNORECASE)
_GATE_AGAINST = re.compile(r"(?<![a-z\d])c?g_?((?:ds|sd)b?|b)(?![a-z\d])", re.IGNORECASE)


def size_from_name(path: Path, stated: Collection[str], given: Collection[str]) -> tuple[dict[str, float], list[str]]:
    """Those of w, l and m that the file has not `stated`, and notes. A `given` length overrides a unitless one."""
    match = _size_in(path)
    if not match:
        return {}, []
    lengths = {"w": (match[1], match[2]), "l": (match[3], match[4])}
    size = {
        name: parse_number(digits.lower().replace("p", ".") + (unit or "u"))
        for name, (digits, unit) in lengths.items()
        if name not in stated and (unit or name not in given)
    }
    guessed = any(not lengths[name][1] for name in size)
    if match[5] and "m" not in stated:
        size["m"] = float(match[5])
    notes = ["Sizes that .mdm headers lack were taken from the files' names."] if size else []
    if guessed:
        notes.append("Sizes without a unit in .mdm files' names were taken as micrometres, width first.")
    return size, notes


def device_from_name(path: Path) -> str | None:
    """The part of the file's name that all sweeps of one transistor share."""
    parts = path.stem.split("~")
    if len(parts) >= 3:
        return parts[1]
    match = _size_in(path)
    if match:
        site = re.sub(r"_?id_?v[gd].*", "", path.stem[match.end() :], flags=re.IGNORECASE).strip("()_ ")
        return f"{match[0]}_{site}" if site else match[0]
    return None


def kelvin_from_name(path: Path) -> float | None:
    match = _KELVIN.search(path.stem)
    return float(match[1]) if match else None


def polarity_from_name(text: str) -> int | None:
    """1 for nmos or nfet, -1 for pmos or pfet, and None for neither or both."""
    channels = {letter.lower() for letter in _CHANNEL.findall(text)}
    return {"n": 1, "p": -1}[channels.pop()] if len(channels) == 1 else None


def against_gate_from_name(path: Path) -> str:
    """The terminals against which the gate was measured, from a word such as GDS or GDSB, in the order `dsb`."""
    match = _GATE_AGAINST.search(path.stem)
    return "".join(terminal for terminal in "dsb" if match and terminal in match[1].lower())


def _size_in(path: Path) -> re.Match[str] | None:
    return next((match for pattern in _SIZES if (match := pattern.search(path.stem))), None)
