"""The one reader of tables: for a solver's outputs, for measurements and for earlier runs.

`scanner` cuts text into lines as it comes, `cells` splits each, `headers` names the cells, and
`numbers` reads them. `reader` accounts for every line, and gathers the rows in a `table`.
"""
