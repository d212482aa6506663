"""A discrete device's transient testbenches: switching an inductive load, and charging the gate."""

import numpy as np

from harness._util.resources import render_spice
from harness.cards.card import Card
from harness.spice.bench import MODEL
from harness.spice.engine import NgspiceEngine, with_models
from harness.spice.session import Run

_PULSE_SECONDS = 1e-5
_GATE_OHMS = 10.0
_CHARGING_SECONDS = 1e-4
# Room for a card whose charge is this many times the measured one.
_MOST_CHARGE = 2.5


def switch(
    engine: NgspiceEngine, card: Card, gate: tuple[float, float], supply: float, amps: float, temp: float
) -> np.ndarray:
    """Rows of time, drain voltage and load current as n-channel, over two pulses that together ramp to `amps`.

    `gate` is its voltage when off and when on. Raises SimulationError unless every step converges.
    """
    sign = card.polarity
    circuit = render_spice(
        "netlists/switching.cir.j2",
        model=MODEL,
        terminals=card.terminals,
        case=temp,
        supply=sign * supply,
        off=sign * gate[0],
        on=sign * gate[1],
        pulse=_PULSE_SECONDS,
        ohms=_GATE_OHMS,
        henries=2 * supply * _PULSE_SECONDS / amps,
        amps=amps,
        stray=1e-4 * amps * _PULSE_SECONDS / supply,
    )
    run = Run(circuit, f"tran {_PULSE_SECONDS / 400} {3 * _PULSE_SECONDS}", ("time", "d", "vsense#branch"), None)
    return _waves(engine, card, run) * np.array([1, sign, sign])[:, None]


def gate_charge(
    engine: NgspiceEngine, card: Card, gates: np.ndarray, supply: float, load: float, temp: float, about: float
) -> np.ndarray:
    """The coulombs that take the gate from the first of `gates` to each. `about` is the measured total.

    Voltages have the device's own signs, and `load` is a magnitude. Raises SimulationError.
    """
    sign = card.polarity
    charging = _MOST_CHARGE * about / _CHARGING_SECONDS
    circuit = render_spice(
        "netlists/gate_charge.cir.j2",
        model=MODEL,
        temp=card.terminals.die_temp_without_pins(temp),
        polarity=sign,
        supply=supply,
        load=sign * load,
        start=gates[0],
        charging=sign * charging,
        seconds=_CHARGING_SECONDS,
    )
    run = Run(circuit, f"tran {_CHARGING_SECONDS / 2000} {_CHARGING_SECONDS}", ("time", "g"), None)
    time, volts = _waves(engine, card, run)
    return np.interp(sign * gates, np.maximum.accumulate(sign * volts), charging * time)


def _waves(engine: NgspiceEngine, card: Card, run: Run) -> np.ndarray:
    return engine.run([with_models(card, run, np.zeros(1), np.zeros(1))])[0].values
