"""Which of ngspice's four BSIM4 implementations a card's `version` selects, and what the older ones lack."""

from harness.native.transistor import Values

LATEST = 4.8
# The prefixes of all version numbers that ngspice accepts.
VERSIONS = tuple(f"4.{minor}" for minor in range(9))
# ngspice runs every earlier version as this one.
_EARLIEST = 4.5
# The DC parameters that each revision introduced. Earlier ones ignore them and their L/W/P coefficients.
# fmt: off
_INTRODUCED = {
    4.6: (
        "ados", "bdos", "agisl", "bgisl", "cgisl", "egisl", "aigs", "bigs", "cigs", "aigd", "bigd", "cigd", "dlcigd",
        "jtweff", "njtsd", "njtsswd", "njtsswgd", "tnjtsd", "tnjtsswd", "tnjtsswgd", "mtrlmod",
    ),
    4.7: ("dvtp2", "dvtp3", "dvtp4", "dvtp5", "tnfactor", "teta0", "gidlmod"),
}
# fmt: on
# ngspice's default of ud, in 1/m². Only version 4.5 has Coulomb scattering by default.
_UD_OF_4_5 = 1e14


def revision_of(version: str | None) -> float:
    """4.5, 4.6, 4.7 or 4.8. Only the first digit after the point counts, so 4.62 is 4.6."""
    if version is None or not version.startswith(VERSIONS):
        return LATEST
    return max(float(version[:3]), _EARLIEST)


def as_read_by(revision: float, values: Values) -> Values:
    """The card's values without those that this revision ignores, and with the defaults specific to it."""
    if revision == LATEST:
        return values
    later = [name for since, names in _INTRODUCED.items() if since > revision for name in names]
    ignored = {prefix + name for name in later for prefix in ("", "l", "w", "p")}
    defaults = {"ud": _UD_OF_4_5} if revision == _EARLIEST else {}
    return defaults | {name: value for name, value in values.items() if name not in ignored}
