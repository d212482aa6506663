"""Rules of thumb for silicon processes, for judging data. Each simulator's model has its own exact constants."""

from harness._util.units import ZERO_CELSIUS

# In V/K and F/m.
K_OVER_Q = 8.617333e-5
EPS_OXIDE = 3.453e-11
# Reliability sets a process's supply near this oxide field, in V/m.
OPERATING_FIELD = 4.6e8
# Pelgrom's coefficient is about 1 mV·µm for each nanometre of oxide, and so 2 mV·µm for each volt of supply.
AVT_PER_VOLT = 2.2e-9
# That of the gain is about 1 %·µm in any process.
ABETA = 1e-8
# The shortest gate that a process can print is about this many oxides long.
GATE_IN_OXIDES = 45
# A contacted diffusion is about this many of the shortest gates long: 0.29 µm beside 0.15 µm in SKY130.
DIFFUSION_IN_GATES = 2
# Silicon dioxide fails at about this field, in V/m. About a volt of the gate's drive falls outside the oxide.
_BREAKDOWN_FIELD, _VOLTS_OUTSIDE_THE_OXIDE = 1.1e9, 1.0
_MOST_GAIN_FROM_COLD = 15.0


def low_temperature_mobility_gain(celsius: float) -> float:
    """Over the mobility at room temperature. Phonon scattering falls as T^1.5, until impurities take over."""
    return min(max(300 / max(celsius + ZERO_CELSIUS, 1.0), 1.0) ** 1.5, _MOST_GAIN_FROM_COLD)


def thinnest_oxide(gate_volts: float) -> float:
    """The least thickness, in metres, that bears this gate voltage."""
    return (gate_volts - _VOLTS_OUTSIDE_THE_OXIDE) / _BREAKDOWN_FIELD
