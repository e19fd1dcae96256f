"""Where a study stands just now, and the same in words."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

from distopt.result import Summary
from distopt.result.answer import output_text
from distopt.result.levels import agreement_text
from distopt.util.formatting import as_text, chance, counted, duration, shown

MOST_LIMITED = 8  # constrained outputs that are shown

State = Literal[
    "starting", "running", "stopping", "not responding", "finished", "interrupted", "failed"
]


@dataclass(frozen=True)
class PoolStatus:
    """The workers of one fidelity, and what they have done."""

    name: str
    runs: int  # finished, with or without a result
    failed: int
    cost: float  # of those runs
    busy: int = 0
    workers: int = 0  # that are up
    wanted: int = 0
    note: str | None = None  # why not all of them are at work


@dataclass(frozen=True, repr=False)
class Status:
    """What `Study.status()` returns and `distopt status` prints."""

    name: str
    state: State
    store: str | None
    budget: float | None
    pools: tuple[PoolStatus, ...]
    elapsed: float | None = None  # seconds, since the study was last started or resumed
    time_left: float | None = None  # an estimate
    summary: Summary | None = None  # the answer so far; it may lag a few results behind
    warnings: tuple[str, ...] = ()
    error: str | None = None
    # Whether `pools` all tell of the same workers, of which each counts those busy at its level.
    one_pool: bool = field(default=False, kw_only=True)

    @property
    def done(self) -> bool:
        return self.state in ("finished", "interrupted", "failed")

    @property
    def evaluations(self) -> int:
        return sum(pool.runs for pool in self.pools)

    @property
    def failed(self) -> int:
        return sum(pool.failed for pool in self.pools)

    @property
    def running(self) -> int:
        return sum(pool.busy for pool in self.pools)

    @property
    def spent(self) -> float:
        return sum(pool.cost for pool in self.pools)

    def __repr__(self) -> str:
        return "\n".join(_status_lines(self))


def to_facts(status: Status) -> dict[str, Any]:
    """All that a reader of the store cannot work out from the journal, as JSON."""
    return asdict(replace(status, summary=None))


def from_facts(facts: Mapping[str, Any], summary: Summary) -> Status:
    pools = tuple(PoolStatus(**pool) for pool in facts["pools"])
    rest: dict[str, Any] = {**facts, "warnings": tuple(facts["warnings"])}
    return Status(**{**rest, "pools": pools, "summary": summary})


def _status_lines(status: Status) -> list[str]:
    summary = status.summary
    reason = summary and summary.stop_reason if status.state == "finished" else None
    lines = [f"Study {status.name}: {status.state}" + (f" ({reason})" if reason else "")]
    lines += [f"Store: {status.store}"] if status.store else []
    lines += [progress_line(status), *detail_lines(status)]
    lines += [f"Warning: {text}" for text in status.warnings]
    return [*lines, f"Error: {status.error}"] if status.error else lines


def list_lines(statuses: list[Status]) -> list[str]:
    rows = [["Study", "state", "spent", "at work", "best", "store"]]
    for s in statuses:
        spent = f"{s.spent:.6g}" + (f" of {s.budget:g}" if s.budget else "")
        best = (
            "-" if s.summary is None or s.summary.fun is None else s.summary.wording.cell(s.summary)
        )
        rows.append([s.name, s.state, spent, str(s.running), best, s.store or "-"])
    return as_text([rows]).splitlines() if statuses else ["The cluster has no studies."]


def progress_line(status: Status) -> str:
    runs = counted(status.evaluations, "evaluation")
    if status.budget is None:
        parts = [runs]
    elif len(status.pools) == 1 and status.spent == status.evaluations:
        parts = [f"{status.evaluations} of {status.budget:g} evaluations"]
    else:
        parts = [f"cost {status.spent:.6g} of {status.budget:g}", runs]
    if status.failed:
        parts.append(f"{status.failed} failed")
    if status.summary and status.summary.discarded:
        parts.append(f"{status.summary.discarded} more discarded")
    if not status.done and (workers := sum(max(p.workers, p.wanted) for p in _distinct(status))):
        up = sum(pool.workers for pool in _distinct(status))
        parts.append(f"{status.running} of {workers} workers busy" if up else "no worker up")
    if status.elapsed is not None:
        parts.append(f"{duration(status.elapsed)} elapsed")
    if status.time_left is not None and not status.done:
        parts.append(f"about {duration(status.time_left)} left")
    return ", ".join(parts)


def summarized(status: Status) -> int:
    """How many evaluations the summary has seen. It may take a fit, and so lag behind."""
    return sum(level.runs for level in status.summary.levels) if status.summary else 0


def as_of(status: Status) -> str:
    seen = summarized(status)
    return f" after {counted(seen, 'evaluation')}" if 0 < seen < status.evaluations else ""


def leader(status: Status) -> str:
    summary = status.summary
    if summary is None or summary.fun is None or summary.interval is None:
        if status.evaluations and not summarized(status) and not status.done:
            return "Looking for the best point so far"
        why = summary.notes[0] if summary and summary.notes and status.evaluations else ""
        return f"No answer{' yet' * (not status.done)}{as_of(status)}. {why}".rstrip(". ")
    text = summary.wording.line(summary, as_of(status))
    if summary.noisy:
        text += f", {summary.replicate_share:.0%} of runs are replicates"
    return text


def detail_lines(status: Status) -> list[str]:
    summary = status.summary
    lines = [leader(status)]
    if summary and summary.x:
        values = ", ".join(f"{k}={shown(v, 5)}" for k, v in summary.x.items())
        lines.append(f"  {summary.wording.at} {values}")
        limited = summary.wording.left_out(summary)
        lines += [f"  {output_text(summary, name)}" for name in limited[:MOST_LIMITED]]
        lines += [f"  and {len(limited) - MOST_LIMITED} more"] * (len(limited) > MOST_LIMITED)
        if len(summary.contenders) > 1:
            own, *others = (contender.chance for contender in summary.contenders)
            lines.append(f"  {chance(own)} likely to be the best; its rival {chance(max(others))}")
        lines += [f"  {summary.baseline.comparison}"] if summary.baseline else []
    if len(status.pools) > 1:
        head = ["Fidelity", "at work", "runs", "failed", "cost", "busy", "agreement"]
        lines += as_text([[head, *(_level_row(p, status) for p in status.pools)]]).splitlines()
    return [*lines, *pool_notes(status)]


def pool_notes(status: Status) -> list[str]:
    several = len(_distinct(status)) > 1
    notes = ((pool.name, pool.note) for pool in _distinct(status) if pool.note)
    return [f"{name}: {note}" if several else note[0].upper() + note[1:] for name, note in notes]


def _distinct(status: Status) -> tuple[PoolStatus, ...]:
    return status.pools[-1:] if status.one_pool else status.pools


def _level_row(pool: PoolStatus, status: Status) -> list[str]:
    levels = status.summary.levels if status.summary else ()
    level = next((level for level in levels if level.name == pool.name), None)
    busy = "-" if level is None or level.busy is None else f"{level.busy:.0%}"
    agreement = "-" if level is None else agreement_text(level)
    if pool is status.pools[-1]:
        agreement = "target"
    at_work = "-" if status.done else f"{pool.busy} of {pool.workers}"
    figures = [str(pool.runs), str(pool.failed), f"{pool.cost:.6g}"]
    return [pool.name, at_work, *figures, busy, agreement]
