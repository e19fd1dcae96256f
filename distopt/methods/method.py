"""A method is a composition of parts."""

from dataclasses import dataclass, field
from typing import Any

from distopt.errors import InputError
from distopt.proposers import LatinHypercube
from distopt.replication import NoReplication
from distopt.state import Design, Proposer, ReplicationRule, StoppingRule
from distopt.stopping import rules_from


@dataclass(frozen=True, kw_only=True)
class Method:
    """Swap one part of a preset with `dataclasses.replace`."""

    proposer: Proposer
    surrogate: Any = None  # an unfitted scikit-learn regressor, for a proposer that takes one
    design: Design = field(default_factory=LatinHypercube)
    replication: ReplicationRule = field(default_factory=NoReplication)
    stop: tuple[StoppingRule, ...] = ()
    name: str = "custom"

    def __post_init__(self) -> None:
        parts = [("proposer", Proposer), ("design", Design), ("replication", ReplicationRule)]
        for name, protocol in parts:
            if not isinstance(part := getattr(self, name), protocol) or isinstance(part, type):
                raise InputError(f"{name} must be a {protocol.__name__} object, not {part!r}.")
        object.__setattr__(self, "stop", rules_from(self.stop))
        if check := getattr(self.proposer, "check", None):
            check(self.surrogate)
