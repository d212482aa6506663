"""Make the synthetic example data: python data/make_synthetic.py

The currents come from a small charge-based model in the manner of EKV, which is none of the families that harness
fits. No real transistor was measured.
"""

from pathlib import Path

import numpy as np

VDD = 3.3
SIZES_UM = [(10, 10), (10, 1.5), (10, 0.6), (10, 0.35), (0.6, 10), (0.6, 0.35)]
HEATED_UM = [(10, 10), (10, 0.35)]
# Threshold (V), mobility times Cox (A/V²) and velocity-saturation field (V/m).
CHANNELS = {"nmos": (1, 0.55, 170e-6, 4e6), "pmos": (-1, 0.65, 55e-6, 1.2e7)}


def drain_current(channel, w, l, celsius, vgs, vds, vsb):
    """All in magnitudes."""
    _, vt0, kp, critical_field = CHANNELS[channel]
    kelvin = celsius + 273.15
    thermal, length, width, phi, gamma = 8.617e-5 * kelvin, l - 0.06e-6, w - 0.05e-6, 0.85, 0.55
    roll_off = (0.2 + 0.04 * vds + 0.02 * vsb) * np.exp(-length / 0.2e-6)
    vth = vt0 + gamma * (np.sqrt(phi + vsb) - np.sqrt(phi)) + 0.02e-6 / length + 0.015e-6 / w - roll_off
    vth -= 1.0e-3 * (celsius - 27)
    slope = 1 + gamma / (2 * np.sqrt(phi + vsb))
    pinch_off = (vgs - vth) / slope
    source = 2 * thermal * np.logaddexp(0, pinch_off / (2 * thermal))
    mobility = kp * (kelvin / 300.15) ** -1.5 / (1 + 0.12 * source + 0.03 * source**2)
    critical = critical_field * length
    vdsat = critical * (np.sqrt(1 + 2 * source / critical) - 1) + 4 * thermal
    drop = vds / (1 + (vds / vdsat) ** 8) ** 0.125
    drain = 2 * thermal * np.logaddexp(0, (pinch_off - drop) / (2 * thermal))
    shortening = 0.03e-6 * np.log1p((vds - drop) / 0.8)
    return mobility * slope / 2 * width / (length - shortening) * (source**2 - drain**2) / (1 + drop / critical)


def rows(channel, rng):
    sign, sweep = CHANNELS[channel][0], np.linspace(0, VDD, 34)
    curves = [(sweep, vds, vsb) for vds, vsb in ((0.1, 0), (0.1, 1.5), (0.1, 3), (VDD, 0))]
    curves += [(vgs, sweep, 0) for vgs in (1.0, 2.1, VDD)]
    for celsius, sizes in ((27, SIZES_UM), (100, HEATED_UM)):
        for w, l in sizes:
            for curve in curves:
                vgs, vds, vsb = np.broadcast_arrays(*curve)
                current = drain_current(channel, w * 1e-6, l * 1e-6, celsius, vgs, vds, vsb)
                current = current * rng.normal(1, 1e-3, len(sweep)) + rng.normal(0, 2e-13, len(sweep))
                for vg, vd, vb, amps in sign * np.column_stack([vgs, vds, -vsb, current]) + 0.0:
                    yield f"{w}e-6,{l}e-6,{celsius},{vg:.4g},{vd:.4g},0,{vb:.4g},{amps:.5g}"


if __name__ == "__main__":
    for seed, name in enumerate(CHANNELS):
        header = ["# SYNTHETIC: made by make_synthetic.py with 0.1 % noise; not measured", "w,l,temp,vg,vd,vs,vb,id"]
        lines = [*header, *rows(name, np.random.default_rng(seed)), ""]
        Path(__file__).with_name(f"synthetic_{name}.csv").write_text("\n".join(lines))
