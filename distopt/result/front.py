"""The front as a result gives it, and in words. `objectives` holds the direction of each."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from distopt.problem.space import Params
from distopt.util.formatting import Rows, counted, estimate, shown

RECENT_RUNS = 10  # at the target, over which the front's growth is given


@dataclass(frozen=True)
class Member:
    """A point of the front."""

    x: Params
    outputs: Mapping[str, float]  # on a noisy front, estimated true means where there is a model
    intervals: Mapping[str, tuple[float, float]]  # 95%, of the objectives and constrained outputs
    _: KW_ONLY
    point: int  # its id in the table
    runs: int
    chance_feasible: float


def size_and_growth(front: Sequence[Member], growth: float | None) -> str:
    text = counted(len(front), "point")
    if growth is None or growth == 1:  # the whole front is as new as those runs
        return text
    share = (
        "nothing to" if not growth else f"{growth:.1%} of" if growth >= 0.001 else "under 0.1% of"
    )
    return f"{text}; the last {RECENT_RUNS} runs added {share} its hypervolume"


def ranges(front: Sequence[Member], objectives: Mapping[str, str]) -> str:
    """Each objective from its best value to its worst."""
    parts = []
    for name, direction in objectives.items():
        ends = _best_first(front, name, direction)
        best, worst = (shown(member.outputs[name], 4) for member in (ends[0], ends[-1]))
        parts.append(f"{name} {best}" + f" to {worst}" * (best != worst))
    return ", ".join(parts)


def ends_table(
    front: Sequence[Member], objectives: Mapping[str, str], compromise: int | None
) -> Rows:
    """The member that is best in each objective, and the one at the point `compromise`."""
    chosen = []
    for name, direction in objectives.items():
        best = "highest" if direction == "maximize" else "lowest"
        chosen.append((f"{best} {name}", _best_first(front, name, direction)[0]))
    middle = [("compromise", member) for member in front if member.point == compromise]
    place = 1 if len(chosen) == 2 else len(chosen)
    chosen[place:place] = middle
    rows = [["  Member", *objectives, "point in the table"]]
    for label, member in chosen:
        rows.append(
            [f"  {label}", *(_value(member, name) for name in objectives), str(member.point)]
        )
    return rows


def _best_first(front: Sequence[Member], name: str, direction: str) -> list[Member]:
    return sorted(front, key=lambda member: member.outputs[name], reverse=direction == "maximize")


def _value(member: Member, name: str) -> str:
    value, low, high = estimate(member.outputs[name], member.intervals[name])
    return value if low == high else f"{value} ({low} to {high})"
