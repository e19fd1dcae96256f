"""Criteria that say what a run at a point is worth, and the search for their maximum."""
