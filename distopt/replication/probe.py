"""Finds out whether a simulator is noisy."""

from distopt.state import Proposal, State


def probe(state: State) -> Proposal | None:
    return None
