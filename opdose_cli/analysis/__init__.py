"""The tests: each one's statistic on data, and its power from an outcome's moments."""
