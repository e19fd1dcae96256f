"""A study on disk: a journal that is only ever appended to, and the files derived from it."""
