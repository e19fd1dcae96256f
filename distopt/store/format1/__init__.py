"""Journals of format 1, which are read and never written."""
