"""The front of a study with several objectives: the feasible points that no other dominates."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from distopt.inference.model_set import ModelSet
from distopt.inference.shortlist import Shortlist, accepted
from distopt.result.front import Member
from distopt.trials.elements import tightest
from distopt.trials.moments import means_of
from distopt.util import pareto


def members(models: ModelSet, found: Shortlist) -> Iterator[Member]:
    """They come from the best value of the first objective to its worst."""
    feasible, seen = found.feasible, models.history.at_target
    if not len(places := np.flatnonzero(accepted(feasible))):
        return
    values = np.column_stack([found.means[own].values for own in models.responses.objectives])
    places = places[pareto.nondominated(values[places])]
    if (values[places] == values[places[0]]).all():  # nothing to trade off
        places = places[:1]
    runs, responses = defaultdict(list), models.problem.responses
    for trial, outcome in zip(seen.trials, seen.outcomes, strict=True):
        runs[trial.point].append(outcome)
    varying = {r: own.intervals.tolist() for r, own in found.means.items() if not own.exact}
    for place in places[np.lexsort(values[places].T[::-1])].tolist():
        point = int(seen.points[found.rows[place]])
        outputs = means_of(runs[point], responses) | seen.worst_elements(point)
        intervals = {r.name: (outputs[r.name], outputs[r.name]) for r in responses}
        # An objective that has a limit too is known by its model as an objective.
        for response in reversed(tightest({r: ends[place] for r, ends in varying.items()})):
            low, high = sorted(response.sign * end for end in varying[response][place])
            outputs[response.name] = response.sign * float(found.means[response].values[place])
            intervals[response.name] = low, high
        x, count = models.history.points[point], len(runs[point])
        chance = float(feasible[place] * found.despite_small_noise[place])
        yield Member(dict(x), outputs, intervals, point=point, runs=count, chance_feasible=chance)
