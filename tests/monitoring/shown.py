"""Whether two logs look the same to a blind reader."""

import numpy as np
from pytest import approx

from opdose_cli.questions import ask
from opdose_cli.simulation.running import Running


def all_that_is_shown(study):
    table = ask("monitor", study, Running(jobs=1), trends=True)
    trends = [trend.seen for trend in table.figure_data["trends"].values()]
    numbers = [values for values in table.columns.values() if values.dtype != object]
    return np.concatenate(numbers + trends), (table.answer, table.notes, list(table["status"]))


def assert_alike(trial, changes, frame, other):
    results = []
    for own in (frame, other):
        trial.save(own)
        results.append(all_that_is_shown(trial.study(changes)))
    (numbers, text), (other_numbers, other_text) = results
    assert numbers == approx(other_numbers, nan_ok=True)
    assert text == other_text
