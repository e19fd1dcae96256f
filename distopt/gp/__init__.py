"""Gaussian processes and their kernels: arrays in, arrays out."""
