"""From the units of a card to SI, and the largest exponent that is safe."""

# Each is the unit that it names, in SI: a doping in cm⁻³ times PER_CM3 is in m⁻³.
PER_CM, PER_CM2, PER_CM3 = 1e2, 1e4, 1e6
CM2 = 1e-4
MICRON = 1e-6
# SPICE's default tnom, in °C.
USUAL_TNOM = 27.0
# The twins' own guard, far beyond any real bias: exp of it can still be squared without overflow.
SAFE_EXPONENT = 200.0
