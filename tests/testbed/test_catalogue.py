import numpy as np
import pytest
from scipy.optimize import minimize

from distopt import Choice, InputError, testbed
from distopt.problem.space import Space

PUBLISHED = {
    "branin": 0.397887,
    "goldstein_price": 3.0,
    "hartmann3": -3.86278,
    "hartmann6": -3.32237,
    "shekel10": -10.5364,
    "forrester": -6.02074,
    "currin": -13.7987,
    "gramacy": 0.599788,
    "schwefel8": -3351.863,
    "catmix1": -1.04741,
    "catmix2": -2.75,
    "quad": -1.0,
}


@pytest.mark.parametrize(("name", "minimum"), PUBLISHED.items())
def test_minimum_is_the_published_one(name, minimum):
    assert testbed.problem(name).minimum == pytest.approx(minimum, rel=5e-6)


@pytest.mark.parametrize("name", [name.replace("N", "3") for name in testbed.names()])
def test_no_search_gets_below_the_stated_minimum(name):
    case = testbed.problem(name)
    space = Space(case.space)

    def value(x):
        params = space.decode(space.snap(x[None])[0])
        return case.value(params) if case.regret(params) < np.inf else 1e9

    start = min(space.sample(200, np.random.default_rng(0)), key=value)
    found = minimize(value, start, method="Nelder-Mead", options={"maxfev": 200})
    assert found.fun >= case.minimum - 1e-7
    for x, variable in zip(case.argmin, case.space.values(), strict=True):
        assert x in variable or 0 <= x < variable.size < np.inf


def test_wing_weight_at_the_baseline_is_that_of_the_cessna():
    baseline = np.array([174, 252, 7.52, 0, 34, 0.672, 0.12, 3.8, 2000, 0.064])
    assert testbed.problem("wing_weight").function(baseline) == pytest.approx(245, abs=1)


def test_noise_follows_the_seed_and_has_the_asked_size():
    case, params = testbed.problem("bowl1").with_noise(lambda x: 2 * x[0]), {"x1": 0.25}
    values = [case.simulate(params, seed)["objective"] for seed in range(1000)]
    assert values[3] == case.simulate(params, 3)["objective"]
    assert np.std(values) == pytest.approx(0.5, rel=0.1)


def test_a_function_gets_an_ordered_choice_as_its_index():
    case = testbed.Benchmark("gauges", {"gauge": Choice([1, 2, 5], ordered=True)}, sum, (0,))
    assert case.value({"gauge": 5}) == 2


def test_inactive_variables_have_no_effect():
    case = testbed.problem("bowl1").with_inactive(1)
    assert case.value({"x1": 0.5, "idle2": 0.0}) == case.value({"x1": 0.5, "idle2": 1.0})


@pytest.mark.parametrize("name", ["forrester", "currin", "hartmann6"])
def test_a_cheap_level_resembles_the_target_without_being_it(name):
    case = testbed.problem(name).with_cheap_level()
    X = np.random.default_rng(0).random((100, len(case.space)))
    agreement = np.corrcoef([[case.function(x), case.cheap(x)] for x in X], rowvar=False)[0, 1]
    assert 0.6 < agreement < 1 - 1e-6


@pytest.mark.parametrize(
    ("name", "message"),
    [("brannin", "Did you mean 'branin'"), ("ackley", "ackleyN"), ("bowl9999", "1 to 200")],
)
def test_a_wrong_name_says_what_would_work(name, message):
    with pytest.raises(InputError, match=message):
        testbed.problem(name)
