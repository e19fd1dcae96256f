"""Simulator seeds."""

from collections.abc import Sequence
from itertools import islice
from zlib import crc32

import numpy as np

from distopt.trials.history import History
from distopt.trials.trial import Kind, Trial

_MASK = 2**31 - 1  # many solvers take a signed 32-bit seed
NEW_SEED = -1  # what a proposal asks for in place of a common seed
_SEEDED = frozenset(Kind) - {Kind.EARLIER, Kind.CONTROL, Kind.NOISE_CHECK, Kind.PAIR}
_STRIDE = 2**24 + 1  # more ids than a study has trials


def trial_seed(study_seed: int, trial_id: int) -> int:
    """A seed below 2^31. Every step is one-to-one, so no two trials of a study share one."""
    value = (int(np.random.SeedSequence(study_seed).generate_state(1)[0]) + trial_id) & _MASK
    for odd in (0x2C1B3C6D, 0x297A2D39):  # scattered, as simple generators need
        value = ((value ^ value >> 15) * odd) & _MASK
    return value ^ value >> 15


def fresh_seed(study_seed: int, trial_id: int, earlier: Sequence[Trial]) -> int:
    """One that no earlier run had, though those may come from a study with this very seed: a run
    that repeats to the last digit would pass for a replicate."""
    # The seeds of `initial` may not be known, so start far from where their study did.
    if earlier and earlier[0].id == 0:
        trial_id += crc32(ascii(earlier[0].params).encode())
    used = {trial.seed for trial in earlier}
    while (seed := trial_seed(study_seed, trial_id)) in used:
        trial_id += _STRIDE
    return seed


def current_seed(history: History, fidelity: str, most: int) -> tuple[int | None, list[int]]:
    """With common seeds, the level's latest until it has had the `most` runs, then a new one. With
    it come the points that have had it."""
    if not (history.problem.common_seeds and history.noisy(fidelity)):
        return None, []
    own = (t for t in reversed(history.trials) if t.fidelity == fidelity and t.kind in _SEEDED)
    latest = list(islice(own, most))
    points = [trial.point for trial in latest if trial.seed == latest[0].seed]
    return (latest[0].seed, points) if 0 < len(points) < most else (NEW_SEED, [])


def common_seed(
    trials: Sequence[Trial], place: tuple[int, str], kind: Kind, wanted: int | None
) -> int | None:
    """A seed that the study has used, though not yet at this point and fidelity: the one `wanted`,
    or else the oldest. So every point's first runs share one seed, and its second runs another.
    None where a run needs a new one, as do those that an interval rests on."""
    if wanted == NEW_SEED or kind in (Kind.CONFIRM, Kind.CONFIRM_BASELINE):
        return None
    taken = {trial.seed for trial in trials if (trial.point, trial.fidelity) == place}
    free = [t.seed for t in trials if t.kind is not Kind.EARLIER and t.seed not in taken]
    return wanted if wanted in free else next(iter(free), None)
