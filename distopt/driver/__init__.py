"""The caller's side of a study on Ray: its checked arguments, its status, and showing it."""
