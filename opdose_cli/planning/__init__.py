"""The planning questions, each a function from a Study to a Table."""
