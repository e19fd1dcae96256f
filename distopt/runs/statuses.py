"""Whether a row's run was completed, from the columns that say so."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from distopt.runs.outcomes import FAILURES
from distopt.tables.cells import blank
from distopt.tables.headers import loosely
from distopt.tables.numbers import Row
from distopt.trials.outcome import Status

_WORDS = ("status", "state", "trial_status")
_GOOD_FLAGS, _BAD_FLAGS = ("converged", "success"), ("failed", "crashed", "diverged")
_EXIT_CODES = ("exit_code", "exitcode", "exit_status", "return_code", "returncode", "error_code")
STATUS_COLUMNS = (
    *(*_WORDS, *_GOOD_FLAGS, *_BAD_FLAGS, *_EXIT_CODES),
    *("training_iteration", "interface"),
)
_NO = re.compile(r"fals(e|ch|o)|faux|no?|nein|non|none|f|0([.,]0*)?")  # as spreadsheets save it
_CODE = re.compile(r"[-+]?\d+([.,]0*)?")

_GOOD = re.compile(
    r"(no (errors?|issues?|problems?)|ok(ay)?|done|complete[d]?|finished|success(ful)?|succeeded"
    r"|converged|terminated|pass(ed)?|valid|good|normal( termination)?|solved|optimal"
    r"|(in)?feasible|measured|analy[sz]ed|checked|verified|accepted|approved|final)\b\W*"
    r"|[\u2713\u2714\u2705]\W*"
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
    good: bool = False  # the table says so
    left_out: str | None = None  # why, to follow a count of rows


class Statuses:
    """`columns` has the positions of those of `STATUS_COLUMNS` that are there."""

    def __init__(self, rows: Sequence[Row], columns: Mapping[str, int], from_tune: bool) -> None:
        self._columns = columns
        seen = {name: {self._word(cells, name) for _, cells in rows} for name in _WORDS}
        self._has_good = {name: any(map(_GOOD.fullmatch, seen[name])) for name in _WORDS}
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
        for name in filter(self._columns.__contains__, (*_GOOD_FLAGS, *_BAD_FLAGS, *_EXIT_CODES)):
            word = self._word(cells, name)
            is_no = _NO.fullmatch(word) or (name in _EXIT_CODES and _GOOD.fullmatch(word))
            if word not in ("", "-", "nan") and bool(is_no) == (name in _GOOD_FLAGS):
                return Verdict(left_out=f"where {name} is {self._text(cells, name)[:40]}")
        # Ray Tune's table has no status: a trial that was stopped or broke just ends early.
        if 0 < self._iteration(cells) < self._steps:
            return Verdict(left_out=f"that ended before training_iteration {self._steps:g}")
        if self._has_true_runs and self._word(cells, "interface").startswith("approx interface"):
            return Verdict(left_out="from Dakota's surrogate")
        return Verdict(good=any(_GOOD.match(self._word(cells, name)) for name in _WORDS))

    def unclear(self, rows: Sequence[Sequence[Any]]) -> tuple[str, str] | None:
        """Returns the name of a column that tells these good runs apart by words or codes that
        are not known, and the cause. A column `state` may also hold a state of matter."""
        for name in _WORDS:
            words = {self._word(cells, name).replace("nan", "") for cells in rows}
            telling = name != "state" or all(map(_CODE.fullmatch, words - {""}))
            if len(words) > 1 and telling and not self._has_good[name]:
                shown = ", ".join(repr(word[:40]) for word in sorted(words)[:5])
                return name, (
                    f"it holds {shown}, which does not say which runs failed. Write 'ok' or "
                    "'failed' there, or rename the column if it means something else."
                )
        return None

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
