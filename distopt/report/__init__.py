"""A study as one HTML file that needs no network.

Each section has a module that turns a `Result` into a `Section`, or into None where it does not
apply. `layout` lists them for each kind of objective, and `page` fills `templates/` with them.
"""

from distopt.report.page import write_report

__all__ = ["write_report"]
