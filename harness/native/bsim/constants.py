"""The constants of BSIM3 and BSIM4, rounded as Berkeley's models round them."""

# In F/m.
EPS_SILICON = 1.03594e-10
EPS_OXIDE = 3.453133e-11
# Silicon's permittivity over the oxide's, as `litl` takes it [BSIM4, eq. 5.40].
PERMITTIVITY_RATIO = 3.0
# In C and V/K.
CHARGE = 1.60219e-19
K_OVER_Q = 8.617087e-5
# Of source and drain, in cm⁻³. BSIM3 fixes it, and it is the default of BSIM4's `nsd` [BSIM4, app. A].
DRAIN_DOPING = 1e20
# ngspice's defaults: K1 in √V and K2, each for a card that gives only the other, and VFB in V.
USUAL_K1, USUAL_K2, USUAL_VFB = 0.53, -0.0186, -1.0
