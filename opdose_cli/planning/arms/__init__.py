"""Trials with several treated arms.

Each arm and the controls make a design of their own, tested at a stricter level, so most questions
need nothing more. One trial is a run of such designs, one for each arm.
"""
