"""The `distopt` command. Each module here holds a few related subcommands."""
