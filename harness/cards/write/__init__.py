"""Writing cards and subcircuits as netlist text."""
