"""Whole trials, person by person: the kernels, what they run, and where it runs."""
