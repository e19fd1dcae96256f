"""Which outputs of a result are noisy, and which limits are tight."""

import numpy as np

from distopt.analysis.evaluations import evaluations_of
from distopt.result import Result


def is_noisy(result: Result, name: str) -> bool:
    """Some objectives or constrained outputs may be exact, even in a noisy study."""
    if not result.front:
        return bool(result.noisy)
    ends = (member.intervals.get(name, (0.0, 0.0)) for member in result.front)
    return any(low < high for low, high in ends)


def tightest_limits(result: Result) -> list[str]:
    """The constrained outputs that are no objectives. Those come first whose limit the answer is
    nearest to, or that most runs break if there is no answer."""
    runs, problem = evaluations_of(result), result.problem
    rows, room = runs.ok & runs.at_target, {}
    for limit in problem.responses.constraints:
        values = runs.means(limit.name)[rows]
        if limit.name not in problem.objectives and len(values := values[np.isfinite(values)]):
            at = np.array([own.outputs[limit.name] for own in result.front] or [np.median(values)])
            spread = float(np.ptp(np.quantile(values, [0.1, 0.9]))) or 1e-300
            room[limit.name] = float(np.minimum(at - limit.low, limit.high - at).min()) / spread
    return sorted(room, key=room.__getitem__)
