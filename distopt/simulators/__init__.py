"""What a user hands over to be run: a function, a class or a `Command`, as a `Fidelity`.

`preflight` checks it, `fingerprint` notices an edit before a resume, `shipping/` takes it to a
worker, and `calling` runs it there, in a tree of `processes/`. A `Command` is one of `programs/`,
whose results `outputs/` reads.
"""
