"""The partially depleted SOI transistor, whose body floats. Its fourth terminal is the back gate."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from harness.cards.card import Card
from harness.cards.engine import Engine
from harness.devices.bulk import BULK_CRITERIA, DeviceType, back_gate
from harness.errors import InputError
from harness.measurements.sweeps import Sweeps
from harness.measurements.tidy.table import Measurements
from harness.quality.acceptance.criteria import Criterion
from harness.quality.acceptance.extrapolation import body_coverage
from harness.quality.acceptance.stated_conditions import body_effect
from harness.quality.metrics.floating_body import BodyCurve, body_curves


@dataclass(frozen=True)
class FloatingBody(DeviceType):
    criteria: tuple[Criterion, ...] = tuple(each for each in BULK_CRITERIA if each not in (body_effect, body_coverage))

    def prepare(self, data: Measurements) -> Measurements:
        """With the back gate `ve` as the model's fourth terminal `vb`."""
        table, back = data.table, back_gate(data)
        contacted = np.flatnonzero(table["vb"].notna() & (table["vb"] != back))
        if contacted.size:
            raise InputError(
                f"{data.place(contacted[0])}: a body voltage (vb) is given, and this model's body floats. "
                "If it is the back gate's, give --column ve=HEADER."
            )
        return replace(data, table=table.assign(vb=back))

    def shown(self, data: Measurements) -> pd.DataFrame:
        return data.table.drop(columns="vb")

    def assumptions(self, sweeps: Sweeps) -> list[str]:
        if len({device.temp for device in sweeps.devices}) > 1:
            return []
        return [
            "With one temperature the body currents cannot be separated, so the body voltage is uncertain "
            "even where Id fits. Measure at several temperatures."
        ]

    def body_curves(self, engine: Engine, card: Card, sweeps: Sweeps) -> tuple[BodyCurve, ...]:
        return body_curves(engine, card, sweeps)
