"""For a criterion that failed: the likely cause, and the next thing to try."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from harness.quality.acceptance.criteria import CriterionResult

_DEFECT = (
    "This is a defect of mosfet-harness or an odd start card, not of the data. Try another --model, and report it."
)
REMEDIES = {
    "accuracy": "Sizes, units or the sign of the body voltage may be wrong, or different devices mixed. Look at the "
    "data with `harness inspect`, and fit some of it with --where or --each.",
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
DISCRETE_REMEDIES = REMEDIES | {
    "accuracy": "Units or gate voltages may be wrong, or different devices mixed: look at the curves in the report. "
    "Try the other of --self-heating and --no-self-heating, or --model bsim3 --discrete.",
    "capacitance": "Ciss, Coss and Crss may be mixed up or in another unit. Correct them, or fit without those files.",
}


def with_remedies(
    results: Sequence[CriterionResult], remedies: Mapping[str, str], suspects: Sequence[str]
) -> tuple[CriterionResult, ...]:
    """`suspects` are the user's own choices. They are the likeliest cause, so the first failure names them first."""
    first = f"Check this first: {'; '.join(suspects)}. " if suspects else ""
    # One cause that is certain explains the other failures too.
    explained = any(each.remedy for each in results if not each.passed)
    found = []
    for each in results:
        if each.passed or each.remedy or (explained and each.name in remedies):
            found.append(each)
        elif each.name in remedies:
            found.append(replace(each, remedy=first + remedies[each.name]))
            first = ""
        else:
            found.append(replace(each, remedy=_DEFECT))
    return tuple(found)
