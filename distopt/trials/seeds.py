"""Simulator seeds."""

import numpy as np

_MASK = 2**31 - 1  # many solvers take a signed 32-bit seed


def trial_seed(study_seed: int, trial_id: int) -> int:
    """A seed below 2^31. Every step is one-to-one, so no two trials of a study share one."""
    value = (int(np.random.SeedSequence(study_seed).generate_state(1)[0]) + trial_id) & _MASK
    for odd in (0x2C1B3C6D, 0x297A2D39):  # scattered, as simple generators need
        value = ((value ^ value >> 15) * odd) & _MASK
    return value ^ value >> 15
