"""Replication rules: when to run a point again."""

from distopt.errors import InputError, unknown
from distopt.replication.simple import Fixed, NoReplication
from distopt.state import ReplicationRule

__all__ = ["Fixed", "NoReplication"]

_NAMED: dict[str, ReplicationRule] = {"none": NoReplication()}


def rule_from(option: object, own: ReplicationRule) -> ReplicationRule:
    """The rule that `replication=` asks for; `own` is the method's."""
    if isinstance(option, str):
        rules = {"auto": own, **_NAMED}
        if option not in rules:
            raise unknown("replication", option, rules)
        return rules[option]
    if isinstance(option, int) and not isinstance(option, bool):
        return Fixed(option)
    if isinstance(option, ReplicationRule) and not isinstance(option, type):
        return option
    raise InputError(f"replication must be a name, a count or a rule object, not {option!r}.")
