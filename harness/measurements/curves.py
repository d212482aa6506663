"""Finding the sweeps in a run of bias points."""

import numpy as np

# Read-back voltages jitter by about this much around their set values.
JITTER_VOLTS = 5e-4
# With coarse steps, such as a bench supply's, they may jitter by this share of a step.
_JITTER_SHARE = 0.01


def number_curves(groups: np.ndarray, volts: np.ndarray) -> np.ndarray:
    """A curve number for each row. A curve is a run of rows of one group in which the voltages move one way.

    `volts` has a column per terminal.
    """
    steps = np.nan_to_num(np.diff(volts, axis=0))
    largest = np.abs(steps).max(axis=1, initial=0.0)[:, None]
    moving = (np.abs(steps) > np.maximum(JITTER_VOLTS, _JITTER_SHARE * largest)) | (
        (np.abs(steps) == largest) & (largest > 0)
    )
    directions = ((np.sign(steps) * moving).astype(int) @ 3 ** np.arange(volts.shape[1])).tolist()
    same_group = (groups[1:] == groups[:-1]).tolist()
    # A lone step of several terminals leads from one sweep to the next, as after a reading at a supply's limit.
    repeated = np.append(np.diff(directions) == 0, True)[: len(directions)]
    may_begin = ((moving.sum(axis=1) == 1) | repeated).tolist()
    numbers, direction = [0], None
    for step, continues, begins in zip(directions, same_group, may_begin, strict=True):
        if continues and step != 0 and (direction == step or (direction is None and begins)):
            numbers.append(numbers[-1])
            direction = step
        else:
            numbers.append(numbers[-1] + 1)
            direction = None
    return np.array(numbers)
