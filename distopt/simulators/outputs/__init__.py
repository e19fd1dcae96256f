"""Reads numbers from what a program wrote."""
