"""The drain current. It defines the devices and their curves, so sweeps.py arranges it."""

from harness.measurements.kind import Kind

KIND = Kind(name="id", title="drain current", probes={"id": "d"}, unit="A", axes=("Vg (V)", "|Id| (A)"))
