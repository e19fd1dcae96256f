"""What each fidelity did, as a result gives it and in words."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from distopt.util.formatting import Rows


@dataclass(frozen=True)
class Level:
    """What one fidelity did, not counting earlier runs."""

    name: str
    runs: int
    failed: int
    cost: float
    busy: float | None  # the share of its workers' time; None without run times
    agreement: float | None  # the objective's correlation; None at the target, or too early
    dropped: str | None  # why it is no longer used, for any output
    _: KW_ONLY
    agreements: Mapping[str, float] = field(default_factory=dict, hash=False)  # by output
    set_aside: tuple[str, ...] = ()  # the outputs that it does not help with
    same_mean: tuple[str, ...] = ()  # those in which it differs only by noise and an offset


def agreement_text(level: Level, most: int = 4) -> str:
    """Lists the agreements; of many outputs, those that agree least."""
    agreements: Mapping[str, float | None] = level.agreements
    agreements, parts = agreements or {"": level.agreement}, []
    names = [*agreements, *(name for name in level.set_aside if name not in agreements)]
    names = [name for name in names if name or not level.set_aside]
    worst = sorted(
        names, key=lambda name: (name not in level.set_aside, abs(agreements.get(name) or 0))
    )
    for name in (name for name in names if name in worst[:most]):
        text = "-" if (value := agreements.get(name)) is None else f"{value:+.2f}"
        text += " (same mean)" * (name in level.same_mean)
        text += " (set aside)" * (name in level.set_aside and not level.dropped)
        parts.append(f"{name} {text}" if len(names) > 1 else text)
    parts += [f"and {len(names) - most} more"] * (len(names) > most)
    return ", ".join(parts) + " (dropped)" * bool(level.dropped)


def level_table(levels: Sequence[Level]) -> Rows:
    rows = [["Fidelity", "runs", "cost", "busy", "agreement with target"]]
    for level in levels:
        busy = "-" if level.busy is None else f"{level.busy:.0%}"
        rows.append([level.name, str(level.runs), f"{level.cost:.6g}", busy, agreement_text(level)])
    return rows
