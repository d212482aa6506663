"""For a gate that failed: the likely cause, and the next thing to try."""

from collections.abc import Sequence
from dataclasses import replace

from harness.cards.family import Family
from harness.quality.acceptance.criteria import CriterionResult

_DEFECT = (
    "This is a defect of mosfet-harness or an odd start card, not of the data. Try another --model, and report it."
)
_OF_THE_DATA = {
    "accuracy": "Sizes, units or the sign of the body voltage may be wrong, or unlike devices pooled. Look at the data "
    "with `harness inspect`, and fit a part of it with --where or --each.",
    "conditions": "That temperature or bias may be mislabelled or of the wrong sign; in the linear region, suspect the "
    "resistance of the leads. Correct it, or leave it out with --where.",
    "devices": "That device's W, L, m or temperature may be mislabelled, or its contact poor. Correct it, or leave it "
    "out with --where. If it is sound, try --model bsim4 or --bins auto.",
    "curves": "That sweep's bias may be mislabelled, or it met compliance, drift or breakdown. See it in the report, "
    "and measure it again or leave it out with --where.",
    "threshold": "The threshold may have drifted between sweeps, or a size or body voltage be mislabelled. Compare the "
    "transfer curves in the report, and leave out the odd ones with --where.",
    "weak_inversion": "Leakage or an offset of the meter may pass for channel current: raise --floor above it. "
    "Otherwise check the temperature, and give the oxide with --param tox=.",
    "output_resistance": "Drift, self-heating or breakdown may bend the output curves. See the report's plot of gain, "
    "and keep to lower voltages with --where, or try --model bsim4.",
    "repeatability": "Two transistors or two temperatures may share one label, or the device was damaged between "
    "sweeps. Tell them apart with a device, die or temp column, or leave one out with --where.",
    "drift": "The contacts, the chuck's temperature or the meter may have drifted, or the sweeps stress the devices. "
    "Measure the first device again, and compare.",
    "widths": "That device's W or m may be mislabelled, or those of the widest of its length. Correct it, or leave it "
    "out with --where.",
    "lengths": "That device's W, L or m may be mislabelled, or its contact poor. Correct it, or leave it out with "
    "--where.",
    "warming": "A device may not have been at its stated temperature. Correct it, or leave it out with --where, and "
    "measure one short and one long device at every temperature.",
    "capacitance": "The C-V structure's size, m or unit may be wrong, or its pads not subtracted. Correct it, or fit "
    "without those files.",
    "order": "Those two curves most likely have each other's gate voltage. Correct the names or the manifest.",
    "check": "The data may itself break the rule, or leave the card too free between sizes. See the plot in the "
    "report, then leave out the odd device with --where or measure a size near that place.",
}
_OF_A_PART = {
    "accuracy": "Units or gate voltages may be wrong, or unlike parts pooled: look at the curves in the report. Try "
    "the other of --self-heating and --no-self-heating, or --model bsim3 --discrete.",
    "capacitance": "Ciss, Coss and Crss may be mixed up or in another unit. Correct them, or fit without those files.",
}


def with_remedies(
    gates: Sequence[CriterionResult], family: Family, held: Sequence[str], started: bool, own_recipe: bool
) -> tuple[CriterionResult, ...]:
    """What the user chose is the likeliest cause of all, so the first gate that fails names it before the data."""
    choices = [f"the held {', '.join(held)} may be wrong (fit without --param)"] * bool(held)
    choices += ["the start card may not suit (fit without --start)"] * started
    choices += ["the recipe may free too little (fit without --recipe)"] * own_recipe
    choices += [f"{family.title} may be too simple (try --model bsim3)"] * (not family.follows and family.sized)
    first = f"First, {'; '.join(choices)}. " * bool(choices)
    # One cause that is certain explains the other failures too.
    explained = any(gate.remedy for gate in gates if not gate.passed)
    found = []
    for gate in gates:
        if gate.passed or gate.remedy or (explained and gate.name in _OF_THE_DATA):
            found.append(gate)
        elif gate.name in _OF_THE_DATA:
            found.append(
                replace(gate, remedy=first + (_OF_THE_DATA if family.sized else _OF_THE_DATA | _OF_A_PART)[gate.name])
            )
            first = ""
        else:
            found.append(replace(gate, remedy=_DEFECT))
    return tuple(found)
