"""The learners' speed, and the learned lift beside the DoubleML package's."""

import time

import numpy as np

import opdose_cli
from benchmarks.measure import report
from opdose_cli.calibration.learned import learning
from opdose_cli.logs.reading import read_log
from validation.logs import habit_log, write_log


def measure(folder):
    from doubleml import DoubleMLData, DoubleMLIRM

    path = folder / "log.csv"
    write_log(path, *habit_log(np.random.default_rng(0), people=600, days=90, capacity=80))
    found = {}
    for learner in ("forest", "boosting"):
        study = opdose_cli.load_study(
            {"log": {"file": str(path)}, "simulation": {"learner": learner}}
        )
        log, began = read_log(study).seen, time.perf_counter()
        found[learner] = learning.learn(log, study), time.perf_counter() - began
    (forest, slow), (boosted, quick) = found.values()
    report("learning: forest's time / boosting's", slow / quick, at_least=1)
    gain = boosted.auc["unaided"] - forest.auc["unaided"]
    report(
        "held-out AUC: boosting less forest",
        gain,
        at_least=-0.005,
        detail=f"{boosted.auc['unaided']:.3f}",
    )

    data = learning.examples(log, 0)
    rows = data.eligible
    model = DoubleMLIRM(
        DoubleMLData.from_arrays(
            data.features[rows], data.well_next[rows], 1.0 * data.served[rows]
        ),
        learning.new_learner("boosting", 0, rows.sum()),
        learning.new_learner("boosting", 0, rows.sum()),
        draw_sample_splitting=False,
    )
    folds = data.fold[rows]
    model.set_sample_splitting(
        [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(learning.FOLDS)]
    )
    theirs = model.fit().coef[0]
    detail = f"{boosted.lift[0]:.4f} and {theirs:.4f}"
    report(
        "lift: distance from DoubleML's, in its SEs",
        abs(boosted.lift[0] - theirs) / model.se[0],
        at_most=0.5,
        detail=detail,
    )
