"""Behavior learned from a log, in place of the model."""
