"""Whether the runs in a store still hold for a call, and what its `initial` changes in them."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from pathlib import Path

import numpy as np

from distopt.engine import Engine
from distopt.errors import KEEP_OLD_RUNS, InputError
from distopt.problem.definition import ONLY_FIDELITY, Problem
from distopt.simulators.fingerprint import Call, Fingerprint, carried_on, changes
from distopt.state import Proposal
from distopt.store import live
from distopt.store.batches import Record
from distopt.store.reading import Stored
from distopt.store.records import DISCARD, outcome_record, trial_record
from distopt.trials.history import History
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial

CORRECTED = "Corrected in initial."
MOST_NAMED = 5


def require_runs_hold(
    folder: Path,
    stored: Stored,
    problem: Problem,
    fingerprints: Mapping[str, Fingerprint],
    keep_old_runs: bool,
    otherwise: str,
) -> dict[str, Fingerprint]:
    """Refuses runs in doubt, unless `keep_old_runs`; `otherwise` tells the other way on. It sets
    `stored.lone_level`, and returns the fingerprints for the next call to be held against."""
    if not stored.runs:
        return dict(fingerprints)
    ended = live.last_alive(folder, stored.runs[-1], stored.ending)
    ended = max([ended, *(outcome.finished or 0 for outcome in stored.outcomes.values())])
    ran = Call(stored.runs[-1]["time"], ended, (stored.ending or {}).get("written", ()))
    ids = (i for i, outcome in stored.outcomes.items() if outcome.status == "ok")
    good, doubts = [stored.trials[i] for i in ids if i not in stored.discarded], []
    for name in sorted(stored.runs[-1]["problem"]["space"].keys() - problem.space.variables.keys()):
        if any(name in trial.params for trial in good):
            doubts.append(f"the variable {name!r} has gone")
    levels = list(problem.fidelities)
    if list(stored.costs[-1])[-1] == ONLY_FIDELITY not in levels and len(levels) > 1:
        lone = _last_fingerprints(stored, {}).get(ONLY_FIDELITY)
        same = [name for name, now in fingerprints.items() if lone and not changes(lone, now, ran)]
        stored.lone_level = same[-1] if same else problem.target
        if good and not same:
            doubts.append(
                "they are of a lone simulator, and would count as those of the target "
                f"{problem.target!r}, though nothing shows that they are"
            )
    names, kept = stored.current_names(problem), dict(fingerprints)
    simulated = {names.get(t.fidelity, t.fidelity) for t in good if t.kind is not Kind.EARLIER}
    for name, before in _last_fingerprints(stored, names).items():
        if name in simulated and name in fingerprints:
            if not (changed := [*dict.fromkeys(changes(before, fingerprints[name], ran))]):
                kept[name] = carried_on(before, fingerprints[name], ran)
                continue
            which = f" of fidelity {name!r}" * (len(levels) > 1)
            more = f" and {len(changed) - MOST_NAMED} more" * (len(changed) > MOST_NAMED)
            named = ", ".join(changed[:MOST_NAMED])
            doubts.append(f"the simulator{which} has changed ({named}{more})")
    if doubts and not keep_old_runs:
        raise InputError(
            f"The runs in {folder} may no longer hold: {'; '.join(doubts)}. If they do, pass "
            f"{KEEP_OLD_RUNS}. {otherwise}"
        )
    return kept


def merge_initial(folder: Path, given: History, engine: Engine) -> list[Record]:
    """Adds the earlier runs in `given` that the engine's stored study lacks. One that has another
    result now takes the place of the stored one."""
    if not (rows := [t for t in given.trials if _is_initial(t) and t.id in given.outcomes]):
        return []
    history, new = engine.history, []
    ends = history.outcomes | history.discarded
    unmatched: defaultdict[Hashable, list[Trial]] = defaultdict(list)
    for trial in history.trials:  # an export of this very study holds its own trials too
        if trial.id in ends and not (ends[trial.id].error or "").startswith(CORRECTED):
            unmatched[_place(history, trial)].append(trial)
    for row in rows:
        there = unmatched[_place(history, row)]
        same = [t for t in there if _agree(ends[t.id], given.outcomes[row.id])]
        there.remove(same[0]) if same else new.append(row)
    missing = [t for own in unmatched.values() for t in own if _is_initial(t)]
    missing = [t for t in missing if t.id in history.outcomes and t.fidelity not in history.removed]
    corrected = {_place(history, row) for row in new}
    if gone := [trial for trial in missing if _place(history, trial) not in corrected]:
        raise InputError(
            f"The study in {folder} has an earlier run at {gone[0].params}, which initial has no "
            "more. If it holds, put it back, or leave initial out. If not, strike it out: distopt "
            f"discard {folder} {' '.join(str(trial.id) for trial in gone)}"
        )
    struck = engine.discard([trial.id for trial in missing], CORRECTED)
    records: list[Record] = [(DISCARD, {"id": i, "reason": CORRECTED}) for i in struck]
    for row in new:
        trial = engine.add(Proposal(row.params, row.fidelity, Kind.EARLIER), row.seed)
        engine.tell(trial.id, outcome := given.outcomes[row.id])
        records += [trial_record(trial), outcome_record(trial.id, outcome)]
    return records


def _last_fingerprints(stored: Stored, names: Mapping[str, str]) -> dict[str, Fingerprint]:
    """A call of an earlier release has none that can be compared, and an `Optimizer` has none."""
    stated = (pair for run in stored.runs for pair in run.get("fingerprints", {}).items())
    return {names.get(level, level): own for level, own in stated}


def _is_initial(trial: Trial) -> bool:
    """A run that was told without being asked for has the same kind, but another reason."""
    return trial.kind is Kind.EARLIER and trial.reason == trial.kind


def _place(history: History, trial: Trial) -> Hashable:
    return trial.fidelity, history.problem.space.key(trial.params)


def _agree(stored: Outcome, given: Outcome) -> bool:
    """A table need not hold every output, or tell one kind of failure from another."""
    if stored.status != "discarded" and (stored.status == "ok") != (given.status == "ok"):
        return False
    pairs = [(stored.outputs.get(name, value), value) for name, value in given.outputs.items()]
    numbers = [pair for pair in pairs if not any(isinstance(value, str) for value in pair)]
    return all(np.array_equal(*pair, equal_nan=True) for pair in numbers)
