"""Which of ngspice's four BSIM4 programs a card's `version` selects, and what the older ones do not know."""

from harness.native.transistor import Values

LATEST = 4.8
# The beginnings of all that ngspice runs.
VERSIONS = tuple(f"4.{minor}" for minor in range(9))
# ngspice runs every earlier version as this one.
_EARLIEST = 4.5
# The parameters of DC currents that each revision brought. An earlier one ignores them, and their size terms.
# fmt: off
_BROUGHT = {
    4.6: (
        "ados", "bdos", "agisl", "bgisl", "cgisl", "egisl", "aigs", "bigs", "cigs", "aigd", "bigd", "cigd", "dlcigd",
        "jtweff", "njtsd", "njtsswd", "njtsswgd", "tnjtsd", "tnjtsswd", "tnjtsswgd", "mtrlmod",
    ),
    4.7: ("dvtp2", "dvtp3", "dvtp4", "dvtp5", "tnfactor", "teta0", "gidlmod"),
}
# fmt: on
# In 1/m², ngspice's default. Only 4.5 has Coulomb scattering without being asked.
_UD_OF_4_5 = 1e14


def revision_of(version: str | None) -> float:
    """4.5, 4.6, 4.7 or 4.8. Only the first digit after the point counts, so 4.62 is 4.6."""
    if version is None or not version.startswith(VERSIONS):
        return LATEST
    return max(float(version[:3]), _EARLIEST)


def as_read_by(revision: float, values: Values) -> Values:
    """The card's values without those that this revision ignores, and with the defaults that are its own."""
    if revision == LATEST:
        return values
    later = [name for since, names in _BROUGHT.items() if since > revision for name in names]
    ignored = {prefix + name for name in later for prefix in ("", "l", "w", "p")}
    defaults = {"ud": _UD_OF_4_5} if revision == _EARLIEST else {}
    return defaults | {name: value for name, value in values.items() if name not in ignored}
