"""U0, UA, UB and UC from the large device: mobility = U0 / (1 + (UA + UC Vb) x + UB x²), x = (Vgs + Vth) / tox."""

import numpy as np

from harness.fitting.initial.direct.gate_stack import GateStack
from harness.native.scales import CM2


def sample(vgs: np.ndarray, per_square: np.ndarray, vds: float, vbs: float, vth: float, stack: GateStack) -> np.ndarray:
    """Rows of effective mobility (m²/Vs), field x (V/m) and body bias (V), for [Yener, mobility steps].

    `per_square` is the linear-region current in A times L/W, which equals µCox (Vgs - Vth - Vds/2) Vds.
    """
    effective = per_square / (stack.cox * (vgs - vth - vds / 2) * vds)
    return np.array([effective, (vgs + vth) / stack.tox, np.full(len(vgs), vbs)])


def solve(samples: np.ndarray) -> dict[str, float]:
    """U0 in cm²/Vs, UA in m/V, UB in m²/V² and UC in m/V² [Yener, mobility steps].

    With three gate voltages this is the paper's 3 by 3 system; with more, its least-squares solution.
    """
    effective, x, vbs = samples
    unbiased = np.abs(vbs) == np.abs(vbs).min(initial=np.inf)
    if len(np.unique(x[unbiased])) < 3:
        return {}
    columns = np.column_stack([np.ones_like(x), -effective * x, -effective * x * x])[unbiased]
    scale = np.abs(columns).max(axis=0)
    u0, ua, ub = np.linalg.lstsq(columns / scale, effective[unbiased], rcond=None)[0] / scale
    if ub < 0:
        # A negative UB would make the mobility rise without limit at high fields.
        u0, ua = np.linalg.lstsq((columns / scale)[:, :2], effective[unbiased], rcond=None)[0] / scale[:2]
        ub = 0.0
    values = {"u0": u0 / CM2, "ua": ua, "ub": ub}
    biased = ~unbiased
    if biased.any():
        values["uc"] = np.median((u0 / effective - 1 - ua * x - ub * x * x)[biased] / (vbs * x)[biased])
    return values
