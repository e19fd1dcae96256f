"""Replication rules: when to run a point again."""

import numpy as np

from distopt.errors import InputError, unknown
from distopt.replication.ocba import OCBA
from distopt.replication.sharpening import Sharpening
from distopt.replication.simple import Fixed, NoReplication
from distopt.replication.smart import Smart
from distopt.state import ReplicationRule

__all__ = ["OCBA", "Fixed", "NoReplication", "Sharpening", "Smart"]

_NAMED: dict[str, ReplicationRule] = {
    "none": NoReplication(),
    "sharpening": Sharpening(),
    "ocba": OCBA(),
    "smart": Smart(),
}


def rule_from(option: object, own: ReplicationRule) -> ReplicationRule:
    """The rule that `replication=` asks for; `own` is the method's."""
    if isinstance(option, str):
        rules = {"auto": own, **_NAMED}
        if option not in rules:
            raise unknown("replication", option, rules)
        return rules[option]
    if isinstance(option, int | np.integer) and not isinstance(option, bool):
        return Fixed(int(option))
    if isinstance(option, ReplicationRule) and not isinstance(option, type):
        return option
    raise InputError(f"replication must be a name, a count or a rule object, not {option!r}.")
