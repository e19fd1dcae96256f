"""Small things that know nothing of studies."""
