"""The inner loops, compiled by Numba. Nothing else imports Numba."""
