import numpy as np
import pytest
from scipy.stats import norm

from distopt import Float, analysis
from distopt.analysis.model import model_of

SQUARE = dict.fromkeys("xy", Float(0, 1))


def wavy(x, y):
    return np.sin(9 * x) + np.cos(7 * y * x)


@pytest.mark.parametrize(("noise", "repeats", "sign"), [(0, 1, 1), (0.1, 3, -1)])
def test_leave_one_out_values_match_refits_by_the_textbook(sampled, noise, repeats, sign):
    rng, direction = np.random.default_rng(0), "minimize" if sign > 0 else "maximize"
    noisy = lambda x, y: wavy(x, y) + noise * rng.normal()  # noqa: E731
    result = sampled(noisy, SQUARE, 20, repeats, direction=direction)
    gp, table = model_of(result).gp, analysis.leave_one_out(result)
    posterior, observed = gp.posterior, table["observed"].to_numpy()
    K = gp.scale**2 * (posterior.prior(posterior.X, posterior.X) + np.diag(posterior.noise))
    for i, row in enumerate(table.to_pylist()):
        rest = np.arange(20) != i
        # Ordinary Kriging's equations for the weights of the other points, which sum to 1.
        system = np.block([[K[rest][:, rest], np.ones((19, 1))], [np.ones(19), 0]])
        right = np.append(K[rest, i], 1)
        weights = np.linalg.solve(system, right)
        mean, std = weights[:-1] @ observed[rest], np.sqrt(K[i, i] - weights @ right)
        z = ((sign * observed[rest]).min() - sign * mean) / std
        expected = [mean, std, (observed[i] - mean) / std, std * (z * norm.cdf(z) + norm.pdf(z))]
        found = [row[name] for name in ("predicted", "std", "residual", "expected_improvement")]
        assert found == pytest.approx(expected, rel=1e-4, abs=1e-9)
    ranked = table.sort_by("residual")["quantile"].to_numpy()
    assert ranked == pytest.approx(norm.ppf((np.arange(20) + 0.5) / 20))


def test_a_smooth_function_earns_trust_and_white_noise_does_not(sampled):
    smooth = analysis.diagnose(sampled(lambda x, y: (x - 0.3) ** 2 + y, SQUARE, 25))
    assert (smooth.verdict, smooth.transformation) == ("good", None)
    assert str(smooth).startswith("The model can be trusted.")
    rng = np.random.default_rng(0)
    for noisy in (False, True):
        white = sampled(lambda x, y: rng.normal(), SQUARE, 40, noisy=noisy)
        assert analysis.diagnose(white).verdict == "poor"


def test_the_logarithm_is_suggested_for_goldstein_price_as_schonlau_found(sampled):
    def goldstein_price(x, y):
        a = 1 + (x + y + 1) ** 2 * (19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2)
        return a * (
            30 + (2 * x - 3 * y) ** 2 * (18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2)
        )

    result = sampled(goldstein_price, dict.fromkeys("xy", Float(-2, 2)), 21)
    found = analysis.diagnose(result)
    assert found.verdict != "good"
    assert found.transformation == "log(objective)"
    assert "log(objective)" in str(found)
    logged = analysis.leave_one_out(result, found.transformation)["observed"].to_numpy()
    assert logged == pytest.approx(np.log(found.table["observed"]))
