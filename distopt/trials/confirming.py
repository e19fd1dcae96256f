"""The confirming runs in a history. Their first fixes the answer, so a store needs no more."""

from itertools import takewhile

from distopt.trials.history import History
from distopt.trials.trial import Kind, Trial

_NO_SEARCH = (Kind.CONFIRM, Kind.CONFIRM_BASELINE, Kind.EARLIER)


def confirming_trials(history: History) -> list[Trial]:
    """Those since the search last ran, the answer's first. Older ones do not count: a search that
    went on may have picked its answer because of them."""
    if not (at_answers := history.by_kind[Kind.CONFIRM]):
        return []
    seen, answer = history.at_target, at_answers[-1].point
    if answer not in seen.rows or not seen.eligible[seen.rows[answer]]:
        return []
    latest = filter(history.is_modelled, reversed(history.trials))
    last = list(takewhile(lambda trial: trial.kind in _NO_SEARCH, latest))[::-1]
    own = (t.id for t in last if t.kind is Kind.CONFIRM and t.point == answer)
    first = next(own, len(history.trials))
    return [trial for trial in last if trial.id >= first and trial.kind is not Kind.EARLIER]


def before_confirming(history: History) -> History:
    """The history as the search left it."""
    if not (trials := confirming_trials(history)):
        return history
    search, end = History(history.problem), trials[0].id
    search.discarded = {i: outcome for i, outcome in history.discarded.items() if i < end}
    search.asked = {i: params for i, params in history.asked.items() if i < end}
    search.extend(history.trials[:end])
    search.record([(i, outcome) for i, outcome in history.outcomes.items() if i < end])
    return search
