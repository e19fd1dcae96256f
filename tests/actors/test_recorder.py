import asyncio
import os

import distopt
from distopt.store.writing import Store
from distopt.trials.outcome import Outcome
from distopt_actors.recorder import Recorder


def test_results_count_once_and_only_after_one_sync_for_all_that_came_together(
    tmp_path, monkeypatch
):
    optimizer = distopt.Optimizer({"x": distopt.Float(0, 1)}, 9, method="random", noisy=False)
    store = Store(tmp_path)
    store.begin(optimizer.engine, "run", {}, seed_given=False)
    counted_at_sync = []

    async def scenario():
        recorder = Recorder(optimizer.engine.history, store, lambda: None)
        monkeypatch.setattr(os, "fsync", lambda _: counted_at_sync.append(len(recorder.rows)))
        recorder.hand_out(trials := [optimizer.ask() for _ in range(3)])
        await asyncio.gather(
            *(recorder.record([(t, Outcome("ok", {"objective": 1.0}))]) for t in trials)
        )
        await recorder.record([(trials[0], Outcome("ok", {"objective": -5.0}))])  # a late reply
        return len(recorder.rows)

    assert asyncio.run(scenario()) == 3
    store.close()
    assert counted_at_sync == [0]
    assert distopt.load(tmp_path).table["objective"].to_pylist() == [1.0] * 3
