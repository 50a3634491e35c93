"""The questions of `opdose init --ask`, and the study that they write."""
