"""From a history to its models, and from those to the answer."""
