"""Whole trials, person by person: compiled kernels, per-trial statistics and the runner."""
