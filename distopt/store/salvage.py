"""Makes a history possible from what a damaged journal still holds, and says what is missing."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from distopt.store.contents import STAND_IN, Contents
from distopt.trials.seeds import trial_seed
from distopt.trials.trial import Kind, Trial

MOST_NAMED = 10


def without_gaps(trials: Mapping[int, Trial], size: int, seed: int) -> list[Trial]:
    """The survivors keep their ids. An id whose trial is lost goes to a repeat of the next one
    that is not, which like any interrupted trial has no row until it has been run."""
    if not trials:
        return []
    following, filled = trials[max(trials)], []
    for i in reversed(range(size)):
        if i in trials:
            filled.append(following := trials[i])
        else:
            kind = Kind.EARLIER if following.kind is Kind.EARLIER else Kind.OTHER
            repeat = replace(following, id=i, seed=trial_seed(seed, i), reason=STAND_IN)
            filled.append(replace(repeat, kind=kind, block=None))
    return filled[::-1]


def losses(contents: Contents, skipped: int, size: int) -> Iterator[str]:
    """Clauses for a message."""
    yield from dict.fromkeys(contents.damage)
    if skipped:
        yield f"{skipped} bytes fail their checksum, and the records around them are kept"
    if contents.conflicts:
        yield (
            f"it has two different records of {_named(contents.conflicts)}, as when two runs "
            "write to one store at once; the first is kept, with only its own result"
        )
    if lost := [i for i in range(size) if i not in contents.trials]:
        yield (
            f"nothing is left of {_named(lost)}, so points are numbered anew, and on resuming "
            "a repeat of a later trial takes each lost id"
        )
    if not (skipped or contents.damage):
        return
    if unfinished := contents.trials.keys() - contents.outcomes - contents.discarded.keys():
        yield f"there is no result of {_named(unfinished)}, which resuming runs again"


def _named(ids: Collection[int]) -> str:
    more = f" and {len(ids) - MOST_NAMED} more" * (len(ids) > MOST_NAMED)
    return f"trial{'s' * (len(ids) > 1)} {', '.join(map(str, sorted(ids)[:MOST_NAMED]))}{more}"
