"""Whether a row's run was completed, from the columns that say so."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from distopt.runs.outcomes import FAILURES
from distopt.runs.sheet import Row, blank
from distopt.runs.text import loosely
from distopt.trials.outcome import Status

_WORDS, _FLAGS = ("status", "state", "trial_status"), ("converged", "success")
STATUS_COLUMNS = (*_WORDS, *_FLAGS, "training_iteration", "interface")

_GOOD = re.compile(
    r"(no (errors?|issues?|problems?)|ok(ay)?|done|complete[d]?|finished|success(ful)?|succeeded"
    r"|converged|terminated|pass(ed)?|valid|good|normal( termination)?|solved|optimal"
    r"|(in)?feasible)\b\W*"
)
_BAD = re.compile(
    r"\b(not|no|non|never)\b|n't\b|\b(non|un|in)(conver|finish|complet|valid|stab|success|reliab)"
    r"|prun|abandon|stop|abort|cancel|kill|interrupt|fail|error|crash|diverg|time[d -]*out|stale"
    r"|partial|reject|discard|exclu|ignor|skip|suspect|\bbad\b|wrong|paused|\bmax\w* iter"
)
_PENDING = {"running", "pending", "waiting", "queued", "candidate", "staged", "dispatched"}
_PENDING |= {"planned", "todo", "to do", "submitted", "in progress", "not started", "not run"}


@dataclass(frozen=True)
class Verdict:
    failed: Status | None = None
    pending: bool = False
    left_out: str | None = None  # why, to follow a count of rows


class Statuses:
    """`columns` has the positions of those of `STATUS_COLUMNS` that are there."""

    def __init__(self, rows: Sequence[Row], columns: Mapping[str, int], from_tune: bool) -> None:
        self._columns = columns
        self._seen = {
            name: {self._word(cells, name) for _, cells in rows} - {""} for name in _WORDS
        }
        self._has_good = {name: any(map(_GOOD.fullmatch, self._seen[name])) for name in _WORDS}
        self._steps = max((self._iteration(cells) for _, cells in rows), default=0) * from_tune
        interfaces = {self._word(cells, "interface") for _, cells in rows}
        self._has_true_runs = any(not word.startswith("approx interface") for word in interfaces)

    def of(self, cells: Sequence[Any]) -> Verdict:
        for name in _WORDS:
            word = self._word(cells, name)
            if word in FAILURES and (name == "status" or word != "nan"):
                return Verdict(failed=FAILURES[word])
            if word in _PENDING:
                return Verdict(pending=True)
            doubtful = _BAD.search(word) or (self._has_good[name] and not _is_fine(word))
            if doubtful and not _GOOD.fullmatch(word):
                return Verdict(left_out=f"marked {self._text(cells, name)[:40]!r}")
        for name in _FLAGS:
            if self._word(cells, name) in ("false", "no"):
                return Verdict(left_out=f"where {name} is {self._text(cells, name)}")
        # Ray Tune's table has no status: a trial that was stopped or broke just ends early.
        if 0 < self._iteration(cells) < self._steps:
            return Verdict(left_out=f"that ended before training_iteration {self._steps:g}")
        if self._has_true_runs and self._word(cells, "interface").startswith("approx interface"):
            return Verdict(left_out="from Dakota's surrogate")
        return Verdict()

    def doubt(self) -> str | None:
        """Of a column `status` that tells rows apart in words or codes that are not known."""
        known = {*FAILURES, *_PENDING}
        unknown = sorted(w for w in self._seen["status"] - known if not _BAD.search(w))
        if len(unknown) < 2 or self._has_good["status"]:
            return None
        return (
            f"The column 'status' holds {', '.join(repr(word[:40]) for word in unknown[:5])}, and "
            "all of those rows count. Write 'failed' there for a run that should not."
        )

    def _text(self, cells: Sequence[Any], name: str) -> str:
        cell = cells[self._columns[name]] if name in self._columns else None
        return "" if blank(cell) else str(getattr(cell, "name", cell)).strip()

    def _word(self, cells: Sequence[Any], name: str) -> str:
        if name not in self._columns:
            return ""
        return loosely(re.sub(r"^Trial(State|Status)\.", "", self._text(cells, name)))

    def _iteration(self, cells: Sequence[Any]) -> float:
        with suppress(ValueError):
            return max(0.0, float(self._text(cells, "training_iteration").replace(",", ".") or 0))
        return 0.0


def _is_fine(word: str) -> bool:
    """As "ok (run again in May)" is."""
    return word in ("", "nan") or bool(_GOOD.match(word))
