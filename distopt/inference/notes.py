"""The notes that go with a recommendation: why there is none, and what to beware of."""

from collections.abc import Iterator

import numpy as np

from distopt.inference.model_set import ModelSet
from distopt.inference.sample_mean import understated
from distopt.problem.space import Params, Space
from distopt.result import Contender
from distopt.trials.history import History
from distopt.trials.standard_errors import pooled
from distopt.util.formatting import cause_of, shown

AT_END = 1e-3  # of the range
MOST_NAMED = 5


def on_bounds(space: Space, x: Params) -> Iterator[str]:
    """A wider range may hold a better answer."""
    shares = {name for rule in space.rules for name in rule.factors if x.get(name) == 0}
    found = []
    for name, variable in space.columns.items():
        # Of two values both are ends, and a share of nothing cannot be less.
        if name in x and name not in shares and not variable.categorical and variable.size > 2:
            code = variable.encode(x[name])
            if code is not None and min(code, 1 - code) < (
                AT_END if variable.size > 1e6 else 1e-12
            ):
                found.append(f"{name} = {shown(x[name])} ({'upper' if code > 0.5 else 'lower'})")
    if found:
        named = ", ".join(found[:MOST_NAMED]) + ", ..." * (len(found) > MOST_NAMED)
        yield (
            f"The answer is on a bound: {named}. If the range can be wider, widen it and resume "
            "the study, which keeps its results."
        )


def why_none(models: ModelSet) -> str:
    training, seen = models.at_target, models.history.at_target
    rows = np.append(training.ranked, np.flatnonzero(seen.eligible & (seen.cut_short > 0)))
    if not len(rows):
        return _why_no_value(models.history)
    nearest = seen.ranked(rows)[0]
    limits = models.problem.responses.constraints
    means = {c: seen.of[c].mean[nearest] for c in limits if seen.of[c].count[nearest]}
    misses = [
        _miss(c.name, float(mean), c.low if mean < c.low else c.high)
        for c, mean in means.items()
        if not c.low <= mean <= c.high
    ]
    nearest_had = f" The nearest had {', '.join(misses)}." if misses else ""
    return f"No feasible point: none is known to meet every constraint.{nearest_had}"


def _miss(name: str, value: float, limit: float) -> str:
    """Writes as many digits as it takes to tell the two apart."""
    digits = next((n for n in range(6, 17) if f"{value:.{n}g}" != f"{limit:.{n}g}"), 17)
    return f"{name} = {value:.{digits}g} (limit {limit:.{min(digits, 15)}g})"


def _why_no_value(history: History) -> str:
    problem = history.problem
    where = f" of {problem.target!r}" if len(problem.fidelities) > 1 else ""
    ends = [o for i, o in history.outcomes.items() if history.trials[i].fidelity == problem.target]
    if not ends:
        return f"No evaluation{where} has finished yet."
    if any(end.status == "ok" for end in ends):
        return f"Every evaluation{where} with a value is outside the ranges, or not allowed."
    return f"Every evaluation{where} failed. The first: {cause_of(ends[0].error) or ends[0].status}"


def on_noise(models: ModelSet, point: int) -> list[str]:
    history, seen = models.history, models.history.at_target
    if history.problem.noisy is not None:
        return list(_on_reported_errors(history))
    if history.noisy(models.target):
        small = ", though too little to matter" * (not models.any_noisy(models.target))
        return [f"The simulator is noisy{small}: repeats of a point gave different values."]
    if seen.objective.count[seen.rows[point]] > 1:
        return ["No noise was found: repeats gave the same value, at the best point too."]
    if (seen.objective.count > 1).any():
        return ["No noise was found in repeats, but the best point itself was run only once."]
    return ["No point was repeated, so the value is exact only if the simulator has no noise."]


def on_common_seeds(models: ModelSet, answer: Contender) -> Iterator[str]:
    """Runs with no seed in common show only that noise was in the way, not what they share."""
    problem, seen = models.problem, models.history.at_target
    own = seen.runs - int(seen.allocated[seen.is_earlier].sum())
    if not (problem.common_seeds or problem.standard_errors) and answer.chance < 0.8 and own >= 20:
        yield (
            "Noise leaves it open which point is best. If the simulator draws its random numbers "
            "from its seed, common_seeds=True may tell them apart in fewer runs."
        )


def _on_reported_errors(history: History) -> Iterator[str]:
    for response, moments in history.at_target.of.items():
        repeated = [set(runs) for runs in moments.reported.values() if len(runs) > 1]
        chi_square = sum(pooled(sorted(runs)).chi_square for runs in repeated)
        if understated(chi_square, repeats := sum(len(runs) - 1 for runs in repeated)):
            yield (
                f"Repeats of {response.name} scatter {(chi_square / repeats) ** 0.5:.1f} times as "
                f"much as {response.error_name} says, so the intervals may be too narrow. "
                "Without standard_errors, the noise is learned from the runs."
            )
