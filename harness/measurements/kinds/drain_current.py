"""The channel's current. It decides what a device and a curve are, so sweeps.py arranges it."""

from harness.measurements.kind import Kind

KIND = Kind(name="id", title="drain current", probes={"id": "d"}, unit="A", axes=("Vg (V)", "|Id| (A)"))
