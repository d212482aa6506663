"""How each kind of device is connected in a netlist, and what ngspice needs to solve it reliably."""

from dataclasses import dataclass

# In °C: the circuit's temperature while thermal pins are in use. ngspice 39 adds it to that of the pins.
THERMAL_CIRCUIT_TEMP = 27.0
# ngspice limits how far a transistor's voltages move in one iteration. After a greater step than this, one that is
# still off looks converged, with the wrong current.
JUMP_VOLTS = 0.3


@dataclass(frozen=True)
class Terminals:
    pins: str = "dgsb"
    pin_names: str = "drain, gate, source and body"
    body_contact: bool = True
    """Whether the fourth pin is the body."""
    instance_values: bool = True
    """Whether the transistor's line gives W, L and the other instance values."""
    accepts_m: bool = True
    """Whether ngspice's multiplier gives that many transistors in parallel."""
    jump_volts: float = JUMP_VOLTS
    """After a greater step in bias, a point is solved several times over."""
    ramp_drain: bool = False
    """Whether the drain must be led up from zero, since a cold start at a high voltage may go wrong."""
    join_short_curves: bool = True
    """Whether one transistor can jump from the end of one curve to the start of another."""
    loose_tolerance: bool = False
    """Whether currents of amperes flow through milliohms, so that ngspice needs a looser absolute tolerance."""
    capacitance_hertz: float = 1e4
    """Low enough for the channel to follow, and high enough that the capacitive current is not lost in rounding."""
    thermal_pins: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()
    """What follows the model's name on the transistor's line."""

    def circuit_temp(self, temp: float) -> float:
        """What ngspice's own temperature is set to, for a device at `temp`."""
        return THERMAL_CIRCUIT_TEMP if self.thermal_pins else temp

    def die_temp_without_pins(self, temp: float) -> float:
        """What ngspice's own temperature is set to, where a testbench leaves the thermal pins out."""
        return temp + THERMAL_CIRCUIT_TEMP if self.thermal_pins else temp

    def instance_line(self, model: str, size: str = "") -> str:
        """An example for the user."""
        values = [size] if size and self.instance_values else []
        return " ".join(["m1", *self.pins, *self.thermal_pins, model, *self.keywords, *values])

    def usage(self, model: str) -> list[str]:
        """What a designer must know, where the connections are not the usual four."""
        if self.thermal_pins:
            return [
                self.instance_line(model),
                "Hold tc at the case temperature, as in vtc tc 0 50, or lead it there through a heat sink. Leave .temp "
                f"at {THERMAL_CIRCUIT_TEMP:g}, because ngspice 39 adds it to the pins' temperature, and tnom allows "
                "for that. If an operating point does not converge, add .nodeset v(tj)=50. Without the thermal pins "
                f"the die does not warm: then add dtemp={THERMAL_CIRCUIT_TEMP:g}, and set .temp to its temperature.",
            ]
        if not self.instance_values:
            return [f"{self.instance_line(model)}. The curves were taken as pulsed, so .temp is the die's temperature."]
        return []


BULK = Terminals()
FLOATING_BODY_SOI = Terminals(
    pin_names="drain, gate, source and back gate",
    body_contact=False,
    accepts_m=False,
    ramp_drain=True,
    # Too fast for the body to charge. Its lag would otherwise pass for a large negative capacitance.
    capacitance_hertz=1e12,
)
# With the looser tolerance, its smallest currents look converged after a much smaller step.
DISCRETE = Terminals(
    "dgs", "drain, gate and source", body_contact=False, instance_values=False, jump_volts=0.035, loose_tolerance=True
)
# A die that heats itself may find a second, hotter solution, and may not survive a jump in bias.
SELF_HEATING = Terminals(
    "dgs",
    "drain, gate, source, and the temperatures of the die and the case",
    body_contact=False,
    instance_values=False,
    jump_volts=DISCRETE.jump_volts,
    ramp_drain=True,
    join_short_curves=False,
    loose_tolerance=True,
    thermal_pins=("tj", "tc"),
    keywords=("thermal",),
)
# By the `device` of a family's table: without self-heating, and with it.
TERMINALS_OF = {
    "bulk": (BULK, BULK),
    "floating_body": (FLOATING_BODY_SOI, FLOATING_BODY_SOI),
    "discrete": (DISCRETE, SELF_HEATING),
}
