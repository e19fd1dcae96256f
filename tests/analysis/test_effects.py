import math

import numpy as np
import pytest
from scipy.stats import qmc

from distopt import Choice, Float, InputError, Int, Optimizer, analysis
from distopt.analysis.model import model_of

A, B, PI = 7, 0.1, math.pi
# The parts of the variance of Ishigami's function.
V1, V2, V13 = (1 + B * PI**4 / 5) ** 2 / 2, A**2 / 8, 8 * B**2 * PI**8 / 225
V = V1 + V2 + V13


def ishigami(x1, x2, x3):
    return np.sin(x1) + A * np.sin(x2) ** 2 + B * x3**4 * np.sin(x1)


@pytest.fixture(scope="module")
def result(sampled):
    return sampled(ishigami, dict.fromkeys(["x1", "x2", "x3"], Float(-PI, PI)), 300)


def test_variance_shares_match_ishigamis(result):
    shares = analysis.variance_shares(result).to_pydict()
    assert shares["variable"] == ["x1", "x2", "x3"]
    assert shares["main"] == pytest.approx([V1 / V, V2 / V, 0], abs=0.01)
    assert shares["total"] == pytest.approx([(V1 + V13) / V, V2 / V, V13 / V], abs=0.01)


def test_the_only_edge_of_ishigamis_graph_joins_x1_and_x3(result):
    edges = analysis.interactions(result).to_pydict()
    assert (edges["first"][0], edges["second"][0]) == ("x1", "x3")
    assert edges["share"] == pytest.approx([V13 / V, 0, 0], abs=0.01)


def test_main_effects_match_ishigamis_and_their_bands_hold_the_truth(result):
    truths = {
        "x1": lambda x: (1 + B * PI**4 / 5) * np.sin(x) + A / 2,
        "x2": lambda x: A * np.sin(x) ** 2,
        "x3": lambda x: A / 2 + 0 * x,
    }
    for name, table in analysis.main_effects(result).items():
        truth = truths[name](table[f"params.{name}"].to_numpy())
        assert table["effect"].to_numpy() == pytest.approx(truth, abs=0.25)
        inside = (table["low"].to_numpy() <= truth) & (truth <= table["high"].to_numpy())
        assert inside.mean() > 0.9


def test_the_joint_effect_matches_ishigamis(result):
    table = analysis.joint_effect(result, "x1", "x3").to_pandas()
    truth = ishigami(table["params.x1"], 0, table["params.x3"]) + A / 2
    assert np.sqrt(np.mean((table["effect"] - truth) ** 2)) < 0.05 * truth.std()


def test_an_effects_error_is_its_distance_from_that_average_in_draws_of_the_rough_model(sampled):
    few = sampled(lambda x, y: np.sin(6 * x) * y, dict.fromkeys("xy", Float(0, 1)), 8)
    line = np.column_stack([np.zeros(200), (np.arange(200) + 0.5) / 200])
    model = model_of(few)
    draws = qmc.MultivariateNormalQMC(
        model.rough.predict(line), model.rough.covariance(line), rng=0
    )
    errors = draws.random(1024).mean(axis=1) - model.predict(line).mean()
    at_zero = analysis.main_effects(few, ["x"])["x"].to_pylist()[0]
    assert at_zero["effect"] == pytest.approx(model.predict(line).mean(), abs=0.01)
    assert at_zero["std"] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.03)


def test_effects_of_choices_integers_and_log_scales_are_in_the_users_terms(sampled):
    offsets = {None: 0, 2: 1, "2": 3}
    space = {"c": Choice(list(offsets)), "n": Int(1, 7, step=3), "r": Float(0.01, 100, log=True)}
    mixed = sampled(lambda c, n, r: offsets[c] + n + math.log10(r), space, 40, direction="maximize")
    effects = {name: table.to_pydict() for name, table in analysis.main_effects(mixed).items()}
    assert effects["c"]["params.c"] == ["null", "2", '"2"']
    assert effects["c"]["effect"] == pytest.approx([4, 5, 7], abs=0.1)
    assert effects["n"]["params.n"] == [1, 4, 7]
    assert effects["r"]["effect"] == pytest.approx(
        16 / 3 + np.log10(effects["r"]["params.r"]), abs=0.1
    )


def test_figures_draw_names_that_look_like_mathematics_as_text(sampled):
    space = {r"$\oops$": Float(0, 1), "c": Choice(["$^$", "b"])}
    odd = sampled(lambda c, **x: x[r"$\oops$"] * len(c), space, 10)
    figures = [
        analysis.plot_diagnostics(odd),
        analysis.plot_main_effects(odd),
        analysis.plot_joint_effect(odd, *space),
        analysis.plot_variance_shares(odd),
        analysis.plot_interactions(odd),
    ]
    for figure in figures:  # read as mathematics, both names would raise
        assert figure._repr_png_().startswith(b"\x89PNG")


def test_what_cannot_be_analysed_is_refused_with_the_reason(result, sampled):
    with pytest.raises(InputError, match="Unknown variable 'x4'"):
        analysis.joint_effect(result, "x1", "x4")
    with pytest.raises(InputError, match="Unknown output 'mass'"):
        analysis.variance_shares(result, "mass")
    with pytest.raises(InputError, match="needs results at 5 points, not 3"):
        analysis.diagnose(sampled(lambda x: x, {"x": Float(0, 1)}, 3))
    with pytest.raises(InputError, match="is 1 in every run"):
        analysis.diagnose(sampled(lambda x: 1, {"x": Float(0, 1)}, 9))
    with pytest.raises(InputError, match=r"Pass a distopt\.Result"):
        analysis.diagnose(result.table)


def test_a_penalty_is_left_out_of_the_model(sampled):
    square = dict.fromkeys("xy", Float(0, 1))
    penalized = sampled(lambda x, y: 1e30 if x + y > 1.5 else 2 * x + y, square, 30)
    shares = analysis.variance_shares(penalized)["main"].to_pylist()
    assert shares == pytest.approx([0.8, 0.2], abs=0.01)


def test_cheap_runs_fill_in_the_effects_where_the_target_has_few():
    def forrester(x):
        return (6 * x - 2) ** 2 * np.sin(12 * x - 4)

    rows = [(x, "cheap", 3 - forrester(x) / 2) for x in np.linspace(0, 1, 15)]
    rows += [(x, "fine", forrester(x)) for x in np.linspace(0, 1, 5)]
    initial = [dict(zip(["x", "fidelity", "objective"], row, strict=True)) for row in rows]
    levels = {"cheap": 0.1, "fine": 1}
    result = Optimizer({"x": Float(0, 1)}, fidelities=levels, initial=initial).result()
    effect = analysis.main_effects(result)["x"].to_pandas()
    assert effect["effect"].tolist() == pytest.approx(forrester(effect["params.x"]), abs=0.2)
    assert analysis.diagnose(result).r2 > 0.99
