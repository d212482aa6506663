"""The ngspice engine. Nothing outside this package imports PySpice."""
