"""Parts that users write: what they can read, and what becomes of their mistakes."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from distopt import (
    Choice,
    DistoptWarning,
    Float,
    InputError,
    Int,
    Method,
    Optimizer,
    methods,
    models,
)
from distopt.proposers import Blockwise, LatinHypercube, Proposal
from distopt.testbed.clock import simulate

pytestmark = pytest.mark.filterwarnings("error")
SPACE = {"a": Float(0, 1), "n": Int(0, 9), "c": Choice(["x", "y"])}
GOOD = {"a": 0.5, "n": 3, "c": "x"}


@dataclass(frozen=True)
class Own:
    step: object

    def propose(self, state):
        return self.step(state)


def study(proposer, budget=8, **options):
    method = Method(proposer=proposer, design=LatinHypercube(size=4))
    optimizer = Optimizer(SPACE, budget, method=method, seed=0, noisy=False, **options)
    return simulate(optimizer, lambda t: {"objective": t.params["a"], "g": t.params["n"]})


def test_a_proposer_reads_the_state_as_matrices():
    def step(state):
        tally = state.tally
        assert len(tally.points) == len(tally.observed) == len(state.history.trials)
        np.testing.assert_allclose(tally.mean, tally.X[:, :2] * [-1, 9])
        assert (tally.count == 1).all() and not tally.sd.any()
        assert not tally.pending.any() and not tally.failed.any()
        x = tally.X[tally.best()].copy()
        x[0] = (x[0] + 1) / 2
        return state.new(x[None], "mine")

    result = study(Own(step), 14, direction="maximize", constraints={"g": (None, 5)})
    assert result.fun > 0.999


@pytest.mark.parametrize(
    ("proposal", "cause"),
    [
        (Proposal(GOOD | {"a": 1.5}, "default", "mine"), r"a = 1.5 is not a value of Float"),
        (Proposal(GOOD | {"a": np.nan}, "default", "mine"), "a = nan"),
        (Proposal(GOOD | {"n": 2.5}, "default", "mine"), "n = 2.5"),
        (Proposal(GOOD | {"c": "z"}, "default", "mine"), "c = 'z'"),
        (Proposal(GOOD | {"b": 1}, "default", "mine"), "'b' is not a variable"),
        (Proposal({"a": 0.5, "n": 3}, "default", "mine"), "'c' has no value"),
        (Proposal(GOOD | {"a": 0.123}, "default", "mine"), "allowed refuses"),
        (Proposal(GOOD, "fine", "mine"), "Unknown fidelity 'fine'"),
        (Proposal(GOOD, "default", None), "reason"),
        (GOOD, "must be a distopt.proposers.Proposal"),
    ],
)
def test_a_proposal_that_cannot_be_run_is_refused_by_name(proposal, cause):
    with pytest.raises(InputError, match=f"Own.propose .*{cause}"):
        study(Own(lambda state: proposal), allowed=lambda p: p["a"] != 0.123)


def test_a_proposal_reaches_the_simulator_in_plain_types():
    given = Proposal({"c": np.str_("x"), "n": np.float64(3), "a": np.int64(0)}, "default", "mine")
    assert repr(study(Own(lambda state: given), 5).x) == "{'a': 0.0, 'n': 3, 'c': 'x'}"


def test_the_reason_initial_has_no_special_meaning():
    result = study(Own(lambda state: state.new(state.space.sample(9, state.rng), "initial")))
    assert result.table["reason"].to_pylist()[4:] == ["initial"] * 4
    assert (result.table["seed"].null_count, result.cost, result.levels[0].runs) == (0, 8, 8)
    assert "earlier" not in repr(result)


@pytest.mark.parametrize("wrap", [lambda own: own, Blockwise])
def test_a_typo_in_a_users_proposer_gives_its_own_traceback(wrap):
    with pytest.raises(AttributeError, match="taly"):
        study(wrap(Own(lambda state: state.taly)))


def test_a_singular_matrix_in_a_users_proposer_does_not_end_the_study():
    with pytest.warns(DistoptWarning, match="LinAlgError"):
        assert study(Own(lambda state: np.linalg.inv(np.zeros((2, 2))))).cost == 8


def test_the_default_refuses_a_surrogate_that_it_would_ignore():
    with pytest.raises(InputError, match="cannot use the surrogate"):
        replace(methods.auto(), surrogate=models.RBF())
