"""The equations that BSIM3 and BSIM4 have in common."""

from harness.native.bsim.currents import (
    Depletion,
    Saturation,
    after_gate_depletion,
    bulk_charge_factor,
    diode,
    ideality,
    junction_growth,
    limited_reverse_bias,
    saturation,
    with_avalanche,
)
from harness.native.bsim.parameters import (
    ScaledParameters,
    add_instance_shifts,
    add_lwp_terms,
    add_temperature_terms,
    derive_threshold,
    in_cubic_centimetres,
    intrinsic_density,
    reverse_bias_limit,
    set_temperature,
    size_offset,
)

__all__ = [
    "Depletion",
    "Saturation",
    "ScaledParameters",
    "add_instance_shifts",
    "add_lwp_terms",
    "add_temperature_terms",
    "after_gate_depletion",
    "bulk_charge_factor",
    "derive_threshold",
    "diode",
    "ideality",
    "in_cubic_centimetres",
    "intrinsic_density",
    "junction_growth",
    "limited_reverse_bias",
    "reverse_bias_limit",
    "saturation",
    "set_temperature",
    "size_offset",
    "with_avalanche",
]
