"""The dispatch rule, on the virtual clock."""

from distopt import Float, Optimizer
from distopt.runtime.scheduler import ALL_FAILED, TIME_UP, Scheduler
from distopt.testbed import problem
from distopt.testbed.clock import simulate
from distopt.trials.outcome import Outcome

LINE = {"x": Float(0, 1)}


def study(budget, evaluate=lambda trial: trial.params["x"], stop=None, **clock):
    return simulate(Optimizer(LINE, budget, method="random", seed=0, stop=stop), evaluate, **clock)


def finishes(result):
    return [time.timestamp() for time in result.table["finished"].to_pylist()]


def test_one_slow_evaluation_holds_nobody_up():
    times = finishes(study(40, workers=4, seconds=lambda trial: 20 if trial.id == 2 else 0.2))
    assert sum(time < 3 for time in times) == 39


def test_batches_wait_for_their_slowest_run():
    result = study(8, workers=4, seconds=lambda trial: 5 if trial.id == 2 else 1, batches=True)
    assert max(finishes(result)) == 6


def test_more_workers_than_budget_start_only_the_budget():
    assert finishes(study(2, workers=8)) == [1, 1]


def test_a_run_that_cannot_finish_within_the_time_limit_is_not_started():
    result = study(None, workers=2, seconds=lambda trial: 3, time_limit=10)
    assert (result.stop_reason, result.cost, max(finishes(result))) == (TIME_UP, 6, 9)


def test_a_run_that_is_going_at_the_time_limit_is_interrupted():
    result = study(None, workers=2, seconds=lambda trial: 99 if trial.id == 0 else 4, time_limit=10)
    assert (result.stop_reason, finishes(result)) == (TIME_UP, [4, 8])


def test_a_stopping_rule_lets_the_running_trials_finish():
    result = study(50, workers=3, seconds=lambda trial: 1 + trial.id, stop={"target": 1.0})
    assert finishes(result) == [1, 2, 3]


def test_a_simulator_that_always_fails_ends_the_study_early():
    result = study(100, lambda trial: 1 / 0)
    assert (result.stop_reason, result.table.num_rows) == (ALL_FAILED, 8)


def test_unfinished_trials_run_first_and_a_late_reply_counts_once():
    optimizer = Optimizer(LINE, 5, seed=0)
    unfinished, scheduler = optimizer.ask(), Scheduler(optimizer.engine)
    assert scheduler.assign({"default": 1}, {"default": 1}, 0) == unfinished
    replies = [scheduler.settle(unfinished.id, Outcome("ok", {"objective": v})) for v in (2.0, 1.0)]
    assert (replies, optimizer.result().fun) == ([True, False], 2)


def test_without_a_budget_a_quick_pool_that_is_always_free_does_not_starve_the_target():
    currin, free = problem("currin"), {"cheap": 1, "exact": 1}
    optimizer = Optimizer(currin.space, seed=0, fidelities={"cheap": 0.1, "exact": 1})
    scheduler = Scheduler(optimizer.engine)

    def run_one(free):
        trial = scheduler.assign(free, free, 0)
        optimizer.tell(trial, currin.simulate(trial.params, fidelity=trial.fidelity))
        return trial.fidelity

    assert {run_one({"cheap": 1}) for _ in range(12)} == {"cheap"}
    assert {run_one(free) for _ in range(12)} == {"exact"}
