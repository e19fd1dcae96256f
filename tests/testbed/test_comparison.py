import pytest

from distopt import InputError, methods, testbed


def backwards(work, jobs):
    return [(index, work(jobs[index])) for index in reversed(range(len(jobs)))]


def test_each_row_is_the_run_of_its_method_problem_and_seed_in_whatever_order_they_finish():
    contenders = {"chance": "random", "mine": methods.tkmars()}
    comparison = testbed.compare(
        contenders, ["bowl2", "gramacy"], budget=15, seeds=2, spread=backwards
    )
    rows = comparison.table.to_pylist()
    assert len(rows) == 8
    for row in rows:
        alone = testbed.run(row["problem"], contenders[row["method"]], budget=15, seed=row["seed"])
        assert row["regret"] == alone.regret
        assert 0 <= row["auc"] <= row["mtfauc"] <= 1
    assert repr(comparison).splitlines()[1].split()[:2] == ["bowl2", "mine"]


def test_a_wrong_name_is_refused_before_any_run():
    with pytest.raises(InputError, match="Did you mean 'ego'"):
        testbed.compare(["random", "egoo"], ["branin"], budget=9, spread=lambda *_: 1 / 0)
