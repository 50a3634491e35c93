"""A trial of a few visits, written as a log and analyzed."""

import numpy as np
import pandas as pd
from helpers import quantities

import opdose_cli


def frame_of(states, arm, entry=0, **columns):
    """`states` has a row for each person. A column has a value for each person, or each visit."""
    people, visits = np.shape(states)
    entry = np.broadcast_to(entry, people)
    own = {"participant": np.arange(people), "arm": arm, **columns, "state": states}
    cells = {
        name: np.ravel(v) if np.ndim(v) == 2 else np.repeat(v, visits) for name, v in own.items()
    }
    return pd.DataFrame(cells | {"time": (entry[:, None] + np.arange(1, visits + 1)).ravel()})


def study_of(frame, changes=None, **log):
    if frame is not None:
        frame.to_csv("log.csv", index=False)
    return opdose_cli.load_study({"log": {"file": "log.csv"} | log}, changes)


def estimates(table):
    return {name: row["estimate"] for name, row in quantities(table).items()}


def analyzed(frame, changes=None, **log):
    return estimates(opdose_cli.analyze(study_of(frame, changes, **log)))


def assert_adds_up(found):
    arms = ("treated", "control")
    inside = sum(found[f"{arm}_randomized"] for arm in arms)
    assert found["in_files"] == inside + found.get("no_arm", 0) + found.get("other_arms", 0)
    for arm in arms:
        reasons = sum(count for name, count in found.items() if name.startswith(f"{arm}_out_"))
        assert found[f"{arm}_left_out"] == reasons
        assert found[f"{arm}_randomized"] == found[f"{arm}_analyzed"] + reasons
    assert found["analyzed"] == found["treated_analyzed"] + found["control_analyzed"]
