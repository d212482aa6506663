"""What BSIM3 and BSIM4 have in common. Their constants and limiters are in the modules of those names."""

from harness.native.bsim.channel import (
    Body,
    Saturation,
    after_gate_depletion,
    bulk_charge_factor,
    ideality,
    limited_reverse_bias,
    saturation,
    with_avalanche,
)
from harness.native.bsim.junctions import diode, junction_growth
from harness.native.bsim.sizing import (
    Sized,
    add_instance_shifts,
    add_size_terms,
    add_temperature_terms,
    deepest_body_bias,
    derive_threshold,
    heat,
    in_cubic_centimetres,
    intrinsic_density,
    size_offset,
)

__all__ = [
    "Body",
    "Saturation",
    "Sized",
    "add_instance_shifts",
    "add_size_terms",
    "add_temperature_terms",
    "after_gate_depletion",
    "bulk_charge_factor",
    "deepest_body_bias",
    "derive_threshold",
    "diode",
    "heat",
    "ideality",
    "in_cubic_centimetres",
    "intrinsic_density",
    "junction_growth",
    "limited_reverse_bias",
    "saturation",
    "size_offset",
    "with_avalanche",
]
