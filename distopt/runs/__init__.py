"""Tables of runs as people keep them: read from any common form, and written for a spreadsheet.

A source becomes sheets of cells (`sources`), a sheet's header says which column holds what
(`columns`), and each row below it becomes a `Run` (`reader`, with `numbers`, `choices` and
`outcomes`).
"""

from distopt.runs.reader import Run, read_runs
from distopt.runs.writer import write_csv

__all__ = ["Run", "read_runs", "write_csv"]
