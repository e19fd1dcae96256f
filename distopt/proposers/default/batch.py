"""With many workers, one fit and one search serve several trials.

A batch is a small share of the trials in flight, so it is handed out before most of their results
are back. No worker waits for it to finish. With few workers, it is a single trial.
"""

from dataclasses import replace

from distopt.proposers.default.greedy import Greedy
from distopt.proposers.default.levels import Shares, warn_of_those_set_aside
from distopt.proposers.default.regions import Regions
from distopt.proposers.default.settings import Settings
from distopt.proposers.default.step import Step
from distopt.state import State


class Batch:
    def __init__(self, step: Step) -> None:
        history, settings = step.state.history, step.settings
        pending, burst = len(history.pending), _asked_since_result(step.state)
        share = int(settings.batch_share * pending) * (pending >= settings.many_pending)
        # When many workers are free at once, more are likely to follow than have been served.
        wanted = max(share, settings.burst_growth * burst * (burst >= settings.least_burst), 1)
        self._step, self._size = step, min(wanted, settings.largest_batch)
        self._last_trial = len(history.trials) + self._size * (self._size > 1)
        self._last_result = len(history.outcomes) + max(share, 1)
        self._searches: dict[str, list[Greedy]] = {}
        self._shares: dict[Greedy, Shares] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """A copy of an optimizer has no batch, and makes its own."""
        return type(None), ()

    def serves(self, state: State) -> bool:
        history = state.history
        return len(history.trials) < self._last_trial and len(history.outcomes) < self._last_result

    def step(self, state: State) -> Step:
        return replace(self._step, state=state)

    def best(self, state: State, level: str, repeats: bool) -> tuple[Greedy, int] | None:
        """The next candidate of that level's searches, which take turns."""
        if level not in self._searches:
            regions = Regions(Step.of(state, self._step.settings), level)
            self._searches[level] = [Greedy(*own) for own in regions.sharing(self._size)]
        for greedy in sorted(self._searches[level], key=lambda greedy: greedy.taken / greedy.size):
            if (row := greedy.best(state, repeats)) is not None:
                return greedy, row
        self._last_trial = 0
        return None

    def shares(self, greedy: Greedy, row: int) -> Shares:
        """Those at a search's first point serve for all of its runs."""
        criterion = greedy.criterion
        if not criterion.models.trusted:
            return {greedy.level: 1.0}
        if greedy not in self._shares:
            self._shares[greedy] = criterion.shares(greedy.X[row])
        return self._shares[greedy]


def current_batch(state: State, settings: Settings) -> Batch:
    batch: Batch | None = state.cache.get(Batch)
    if not (batch and batch.serves(state)):
        warn_of_those_set_aside(step := Step.of(state, settings))
        batch = state.cache[Batch] = Batch(step)
    return batch


def _asked_since_result(state: State) -> int:
    results, trials = len(state.history.outcomes), len(state.history.trials)
    if state.cache.get("burst", [None])[0] != results:
        state.cache["burst"] = results, trials
    return int(trials - state.cache["burst"][1])
