"""A `Command`'s program: its arguments and input files, and one run of it."""
