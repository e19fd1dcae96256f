import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from distopt import Choice, Float, Int
from distopt.problem.definition import Problem
from distopt.trials.history import History
from distopt.trials.outcome import Outcome
from distopt.trials.replay import replayed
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


def runs(xs):
    values = {"x": xs, "n": [0, 2], "c": [1, True], "k": [2.0]}
    params = st.fixed_dictionaries({name: st.sampled_from(some) for name, some in values.items()})
    return st.lists(
        st.tuples(params, st.sampled_from(["low", "high"]), st.none() | outcomes), max_size=40
    )


@given(runs([-1.0, 3.0, 20.0]), runs([1.0, 3.0]), st.randoms())
def test_a_bulk_replay_gives_the_history_that_single_steps_do(earlier, own, rng):
    slow = History(PROBLEM)
    for number, (params, level, _) in enumerate(earlier + own):
        cost, reason = (
            (0.0, Kind.EARLIER)
            if number < len(earlier)
            else (PROBLEM.fidelities[level], Kind.OTHER)
        )
        slow.add(
            Trial(number, slow.point_of(params), params, level, number, cost, reason, kind=reason)
        )
    ended = [(number, run[2]) for number, run in enumerate(earlier + own) if run[2]]
    rng.shuffle(ended)
    for pair in ended:
        slow.settle(*pair)

    fast = replayed(PROBLEM, slow.trials, slow.outcomes)

    assert {**vars(fast), "tallies": None} == {**vars(slow), "tallies": None}
    for one, other in zip(fast.tallies.values(), slow.tallies.values(), strict=True):
        np.testing.assert_equal({**vars(one), "_arrays": 0}, {**vars(other), "_arrays": 0})
        for name in other._arrays:
            np.testing.assert_allclose(one._view(name), other._view(name), rtol=1e-14, err_msg=name)
