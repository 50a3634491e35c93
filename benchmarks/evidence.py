"""Calibration's speed, and the learned lift beside the DoubleML package's."""

import sys
import time

import numpy as np

import opdose_cli
from benchmarks.measure import OPDOSE, ROOT, report, run, side_by_side
from opdose_cli.evidence import learning
from opdose_cli.logs.reading import read_log
from validation.logs import habit_log, write_log

KEHEALA = ROOT / "configs/keheala.yaml"


def measure(folder):
    study, log = folder / "log.yaml", folder / "log.csv"
    study.write_text("log: {file: log.csv}")
    calibrate = [OPDOSE, "calibrate", study]
    read = [sys.executable, "-c", f"import pandas; pandas.read_csv({str(log)!r})"]

    def write(treated, horizon):
        sizes = ["--servers", treated // 5, "--treated", treated, "--horizon", horizon]
        run(
            [
                OPDOSE,
                "simulate",
                KEHEALA,
                *sizes,
                "--set",
                "simulation.replications=2",
                "--log",
                log,
            ]
        )

    for treated, horizon in ((5000, 40), (1000, 200)):
        write(treated, horizon)
        ours, pandas = side_by_side(calibrate, read, rounds=3)
        what = f"calibrate {2 * treated:,} people x {horizon} / pandas reading it"
        report(what, ours / pandas, at_most=15, detail=f"{ours:.1f} s")
    memory = run(calibrate)[1]
    write(10_000, 200)
    seconds, more = run(calibrate)
    report(
        "calibrate: time at 10 times the rows",
        seconds / ours,
        at_most=10,
        detail=f"{seconds:.1f} s",
    )
    report(
        "calibrate: memory at 10 times the rows", more / memory, at_most=10, detail=f"{more:.0f} MB"
    )
    _learners(log)


def _learners(path):
    from doubleml import DoubleMLData, DoubleMLIRM

    write_log(path, *habit_log(np.random.default_rng(0), people=600, days=90, capacity=80))
    found = {}
    for learner in ("forest", "boosting"):
        study = opdose_cli.load_study(
            {"log": {"file": str(path)}, "simulation": {"learner": learner}}
        )
        log, began = read_log(study), time.perf_counter()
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
