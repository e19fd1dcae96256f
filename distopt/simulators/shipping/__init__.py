"""Takes the user's Python code to the workers, with the modules and values that it needs."""
