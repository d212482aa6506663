"""Junction C-V: the body against a diffusion."""

from harness.measurements.kind import OnStructure
from harness.measurements.kinds import _common

KIND = OnStructure(
    name="junction",
    title="junction capacitance",
    probes={"cj": "cj"},
    unit="F",
    axes=("Body over junction (V)", "Capacitance (F)"),
    in_decades=False,
    swept="vb",
    swept_as="vj",
    needs=("area",),
    sizes=_common.JUNCTION_SIZES,
    largest=_common.MAX_CAPACITANCE,
    counted=lambda curve, sweeps: (curve["value"] > 0).to_numpy(),
    labels=_common.junction_labels,
    polarity=lambda curve: _common.rises_with(curve, "vb"),
    as_transistor=_common.junction_as_transistor,
)
