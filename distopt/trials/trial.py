"""One evaluation to make. Workers import this, so it stays light."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any


class Kind(StrEnum):
    """Why a trial was made, for the parts of a method to go by. The store keeps its name, and the
    table shows its text as the `reason`. A text alone, such as a user's part gives, is `OTHER`."""

    OTHER = "other"
    EARLIER = "initial"  # a run that the user brought along
    START = "start"  # a point that the user asked for
    CONFIRM = "confirm"  # a run at the fixed answer. This and the next never share a seed.
    CONFIRM_BASELINE = "confirm baseline"
    DESIGN = "design"
    NEW_GROUND = "new ground"  # where the space has grown since the old runs
    SPACE_FILLING = "space-filling"
    FALLBACK = "fallback"  # a model failed
    RANDOM = "random"
    # The default method's steps
    LOCAL = "local"
    GLOBAL = "global"
    FRONT = "front"  # with several objectives
    SENSITIVITY = "sensitivity"  # beside the best fit, for its Jacobian
    TOP_TWO = "top two"
    PREDICTED_BEST = "model's best"
    LOW_FIDELITY = "lookout"
    PAIR = "pair"  # a cheap run at a point of the target
    SPARE_WORKER = "spare worker"
    # The published methods' steps
    EXPECTED_IMPROVEMENT = "expected improvement"
    PROBABILITY_OF_IMPROVEMENT = "probability of improvement"
    LOWER_BOUND = "lower bound"
    PREDICTED_VALUE = "best prediction"
    EXPLOIT = "exploit"
    EXPLORE = "explore"
    BEST_OF_BLOCKS = "best of each block"
    # Repeats
    REPLICATE = "replicate"
    NOISE_CHECK = "noise check"
    CLOSING = "closing"  # of the point that would be the answer
    OCBA = "ocba"
    SHARPENING = "sharpening"
    SMART = "smart"
    CONTROL = "outage check"  # a good run again, with its seed, so no model learns from it


@dataclass(frozen=True, slots=True)
class Trial:
    """One evaluation to make: run the simulator of `fidelity` on `params` with `seed`."""

    id: int
    point: int  # shared by all trials with these params, at any fidelity
    params: dict[str, Any]
    fidelity: str
    seed: int | None  # None only for an earlier run whose seed is not known
    cost: float | None  # None: its run time in seconds
    reason: str  # for the user to read
    kind: Kind = field(default=Kind.OTHER, kw_only=True)
    block: int | None = field(default=None, kw_only=True)  # of variables, if it searches just one

    def __hash__(self) -> int:
        return hash((self.id, self.seed))


def block_label(block: int | None) -> str:
    """What the reason of a trial in this block starts with."""
    return "" if block is None else f"block {block}: "
