"""Conversion factors from a card's units to SI, and constants that all native models share."""

# Each is the SI value of the unit that it names: a doping in cm⁻³ times PER_CM3 is in m⁻³.
PER_CM, PER_CM2, PER_CM3 = 1e2, 1e4, 1e6
CM2 = 1e-4
MICRON = 1e-6
# SPICE's default tnom, in °C.
USUAL_TNOM = 27.0
# The native models clip exponents here, far beyond any real bias. Its exponential can be squared without overflow.
SAFE_EXPONENT = 200.0
