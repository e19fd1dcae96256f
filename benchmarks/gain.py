"""How often the intervals of `start`, `confirm` and `standard_errors` hold the truth.

    python benchmarks/gain.py [STUDIES]

The noise is skewed and grows with the mean, as that of a wait does. The search is random, for
speed: the intervals depend on the history alone.
"""

import re
import sys

import numpy as np

import distopt

SPACE, START = {"x": distopt.Float(0, 1)}, {"x": 0.9}
CASES = {
    "start": {"budget": 40, "noisy": True},
    "confirm": {"budget": 50, "noisy": True, "confirm": 30},
    "standard_errors": {"budget": 20, "standard_errors": {"objective": "error"}},
}


def mean(params):
    return 1 + 4 * (params["x"] - 0.3) ** 2


def holds(options, seed):
    """Whether the intervals of the answer, the baseline and the gain do."""
    optimizer = distopt.Optimizer(
        SPACE, start=START, method="random", replication="ocba", seed=seed, store=False, **options
    )
    while trial := optimizer.ask():
        rng = np.random.default_rng(trial.seed)
        count = rng.choice([30, 300]) if "standard_errors" in options else 10
        draws = rng.exponential(mean(trial.params), count)
        error = draws.std(ddof=1) / count**0.5
        optimizer.tell(trial, {"objective": draws.mean(), "error": error})
    result = optimizer.result()
    answer, start = mean(result.x), mean(START)
    said = re.search(r"(below|above) the start \(95% interval (\S+) to (\S+)\)", str(result))
    gain = np.nan
    if said:
        change = (start - answer) * (1 if said[1] == "below" else -1)
        change *= 100 / start if "%" in said[2] else 1
        gain = float(said[2].rstrip("%")) <= change <= float(said[3].rstrip("%"))
    pairs = (result.interval, answer), (result.baseline.interval, start)
    return [*(low <= truth <= high for (low, high), truth in pairs), gain]


if __name__ == "__main__":
    studies = int(sys.argv[1]) if sys.argv[1:] else 100
    for name, options in CASES.items():
        answer, baseline, gain = np.nanmean([holds(options, s) for s in range(studies)], axis=0)
        print(
            f"{name:16} answer {answer:.0%}  baseline {baseline:.0%}  gain {gain:.0%}", flush=True
        )
