import pickle
import statistics

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from distopt import Choice, Float, Int
from distopt.problem.definition import Problem
from distopt.trials.history import History
from distopt.trials.outcome import Outcome
from distopt.trials.tally import Tally
from distopt.trials.trial import Kind, Trial

SPACE = {"x": Float(1, 9, log=True), "n": Int(0, 2), "c": Choice([1, True, "1"]), "k": Float(2, 2)}
PROBLEM = Problem.define(
    SPACE, direction="maximize", constraints={"g": (None, 0)}, fidelities={"low": 0.1, "high": 1}
)
numbers = st.integers(-2, 2).map(float)
outputs = st.fixed_dictionaries({"objective": numbers}, optional={"g": numbers | st.just("text")})
outcomes = st.builds(
    Outcome, st.sampled_from(["ok", "ok", "failed"]), outputs, st.none(), numbers, numbers
)
# An x of -1 has no place on the scale, and one of 20 lies outside the range.
values = {"x": [-1.0, 1.0, 9.0, 20.0], "n": [0], "c": [1, True], "k": [2.0]}
runs = st.lists(
    st.tuples(
        st.fixed_dictionaries({name: st.sampled_from(some) for name, some in values.items()}),
        st.sampled_from(["low", "high"]),
        st.sampled_from([Kind.EARLIER, Kind.OTHER]),
        st.none() | outcomes,
    ),
    max_size=60,
)


def same(params):
    return params["x"], repr(params["c"])


def live(runs, rng):
    """One event at a time, with the results in any order, and a pickle now and then."""
    history, running = History(PROBLEM), []
    for number, (params, level, kind, outcome) in enumerate(runs):
        point = history.point_of(params)
        history.extend([Trial(number, point, params, level, number, 1.0, "x", kind=kind)])
        running += [(number, outcome)] * bool(outcome)
        if running and rng.random() < 0.5:
            history.record([running.pop(rng.randrange(len(running)))])
        if rng.random() < 0.1:
            history = pickle.loads(pickle.dumps(history, protocol=5))
    history.record(running)
    return history


@given(runs, st.randoms())
def test_a_replay_gives_the_history_that_single_steps_did(runs, rng):
    slow, fast = live(runs, rng), History(PROBLEM)
    fast.extend(slow.trials)
    fast.record(slow.outcomes.items())
    assert (fast.pending, fast.points, fast.charged()) == (
        slow.pending,
        slow.points,
        slow.charged(),
    )
    for one, other in zip(fast.observations.values(), slow.observations.values(), strict=True):
        for name in ("X", "points", "first_trial", "eligible", "allocated"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)
        for name in ("mean", "sd", "count"):
            np.testing.assert_array_equal(getattr(Tally(one), name), getattr(Tally(other), name))


@given(runs, st.randoms())
def test_observations_agree_with_a_count_by_hand(runs, rng):
    history = live(runs, rng)
    tally, seen = Tally(history.at_target), history.at_target
    own = [(params, outcome) for params, level, _, outcome in runs if level == "high"]
    assert len(seen) == len({same(params) for params, _ in own if params["x"] > 0})
    for row, point in enumerate(seen.points):
        params = history.points[point]
        ends = [outcome for other, outcome in own if same(other) == same(params)]
        good = [end.outputs for end in ends if end and end.status == "ok"]
        assert (seen.pending[row], seen.allocated[row]) == (ends.count(None), len(ends))
        assert seen.eligible[row] == (params["x"] != 20)
        for column, response in enumerate(PROBLEM.responses):
            found = [run.get(response.name) for run in good]
            found = [(1 if column else -1) * value for value in found if isinstance(value, float)]
            rows, by_run = seen.by_run(response)
            assert sorted(by_run[(rows == row) & ~np.isnan(by_run)]) == sorted(found)
            if column:  # a failed run that reported a broken limit counts too
                failed = [end.outputs.get("g") for end in ends if end and end.status != "ok"]
                found += [g for g in failed if isinstance(g, float) and g > 0]
            assert tally.count[row, column] == len(found)
            assert tally.mean[row, column] == pytest.approx(statistics.mean(found or [0]))
            sd = statistics.stdev(found) if len(found) > 1 else 0
            assert tally.sd[row, column] == pytest.approx(sd)


def test_points_rank_by_feasibility_and_then_by_the_objective():
    history = History(PROBLEM)
    for number, (value, g) in enumerate([(9.0, 2.0), (1.0, 0.0), (8.0, 1.0), (2.0, -1.0)]):
        params = {"x": 1.0 + number, "n": 0, "c": 1, "k": 2.0}
        history.extend([Trial(number, number, params, "high", number, 1.0, "x")])
        history.record([(number, Outcome("ok", {"objective": value, "g": g}))])
    seen = history.at_target
    assert (seen.ranked(seen.observed).tolist(), seen.best()) == ([3, 1, 2, 0], 3)
