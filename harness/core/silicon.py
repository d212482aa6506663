"""Rules of thumb for silicon processes, for plausibility checks of data. Each model has its own exact constants."""

from harness._util.units import ZERO_CELSIUS

# k/q in V/K, and the permittivity of silicon dioxide in F/m.
K_OVER_Q = 8.617333e-5
EPS_OXIDE = 3.453e-11
# Reliability sets a process's supply near this oxide field, in V/m.
OPERATING_FIELD = 4.6e8
# Pelgrom's coefficient is about 1 mV·µm for each nanometre of oxide, and so 2 mV·µm for each volt of supply.
AVT_PER_VOLT = 2.2e-9
# Pelgrom's coefficient of the current factor is about 1 %·µm in any process.
ABETA = 1e-8
# The minimum gate length of a process is about this many times its oxide thickness.
GATE_IN_OXIDES = 45
# A contacted diffusion is about this many minimum gate lengths long: 0.29 µm against 0.15 µm in SKY130.
DIFFUSION_IN_GATES = 2
# Silicon dioxide breaks down at about this field, in V/m.
_BREAKDOWN_FIELD = 1.1e9
# About this much of the gate voltage drops outside the oxide.
_VOLTS_OUTSIDE_THE_OXIDE = 1.0
_MAX_CRYOGENIC_MOBILITY_GAIN = 15.0


def low_temperature_mobility_gain(celsius: float) -> float:
    """Mobility relative to room temperature. Phonon scattering falls as T^1.5, until impurity scattering dominates."""
    return min(max(300 / max(celsius + ZERO_CELSIUS, 1.0), 1.0) ** 1.5, _MAX_CRYOGENIC_MOBILITY_GAIN)


def thinnest_oxide(gate_volts: float) -> float:
    """The smallest oxide thickness, in metres, that withstands this gate voltage."""
    return (gate_volts - _VOLTS_OUTSIDE_THE_OXIDE) / _BREAKDOWN_FIELD
