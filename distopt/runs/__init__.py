"""Tables of runs as people keep them: read from any common form, and written for a spreadsheet.

A source becomes sheets of lines (`sources`), which `distopt.tables` splits into a header and rows.
The header says which column holds what (`columns`, `layouts`), and each row becomes a `Run`
(`reader`, with `choices`, `statuses` and `outcomes`). `loading` says what was used. `measurements`
reads the columns of a fit from the same sheets.
"""

from distopt.runs.loading import Loaded, Run
from distopt.runs.reader import load_runs
from distopt.runs.writer import write_csv

__all__ = ["Loaded", "Run", "load_runs", "write_csv"]
