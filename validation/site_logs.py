"""The intervals that `analyze` gives with sites, a run-in and rules, in synthetic trials."""

import numpy as np

import opdose_cli
from opdose_cli.logs.log import Log
from opdose_cli.observed.delivery.rules import delivery_of
from opdose_cli.observed.quantities import Quantities
from opdose_cli.observed.run_in import split_run_in
from opdose_cli.observed.sites import add_icc
from opdose_cli.results.adjustment import adjustment_of
from opdose_cli.results.analyze import add_effect_with_queue
from opdose_cli.results.comparison import add_test
from validation.delivery import STUDY

TRIALS = 400
_CONGESTED = {
    "model": {"clock": "discrete", "lapse": 0.15, "recovery": 0.03, "success": 0.6},
    "design": {"horizon": 60, "start": "untreated", "servers": 4, "treated": 40},
}
_SITES = {"design.sites": 16, "design.icc": 0.1, "design.site_size_cv": 0.5, "design.treated": 160}
_WHOLE = {"design.randomize": "sites"}
CASES = {
    "sites and a run-in": (STUDY, _SITES | {"design.run_in": 14}),
    "whole sites": (STUDY, _SITES | _WHOLE),
    "congested, sites": (_CONGESTED, {"design.sites": 4}),
    "congested, whole sites": (_CONGESTED, {"design.sites": 20} | _WHOLE | {"design.icc": 0}),
    "congested, site queues": (_CONGESTED, {"design.sites": 4, "service.queue": "site"}),
    "congested, rules": (
        _CONGESTED,
        {"service.schedule": "weekdays", "service.delay": 2, "service.take_up": 0.8},
    ),
}


def simulated_log(base, changes, seed):
    blocks = []
    study = opdose_cli.load_study(
        base, changes | {"simulation.seed": seed, "simulation.replications": 2}
    )
    opdose_cli.simulate(study, on_log=blocks.append, jobs=1)
    (rows,) = blocks
    person = rows["participant"].astype(int) - 1
    first = np.unique(person, return_index=True)[1]
    site = rows["site"][first].astype(int) - 1 if "site" in rows else None
    return study, Log(
        source="",
        person=person,
        period=rows["time"].astype(int) - 1,
        lapsed=rows["state"] == 0,
        served=rows["served"].astype(float),
        pooled=False,
        has_contacts=True,
        treated=rows["arm"][first] == "treated",
        covariates=np.zeros((len(first), 0)),
        site=site,
        site_names=() if site is None else tuple(map(str, np.unique(site))),
    )


def intervals(study, log):
    """As `analyze` finds them, without the fit that takes most of its time."""
    found, before = Quantities(), None
    if study.design.run_in:
        log, before = split_run_in(log, study.design.run_in[0])
    adjustment = adjustment_of(study, log, np.ones(log.people, bool), before)
    add_test(found, study, log, log.outcomes, adjustment)
    add_effect_with_queue(found, study, log, log.outcomes, adjustment, delivery_of(log, study))
    found.lack("no sites", "icc")
    if log.site is not None:
        add_icc(found, log, log.outcomes)
    return [found.interval(name) for name in ("effect", "effect_with_queue", "icc")]


def main():
    print(f"Coverage of 95% intervals in {TRIALS} trials, good to 2 points; the target is 92%")
    met = True
    for name, (base, changes) in CASES.items():
        found = np.array([intervals(*simulated_log(base, changes, seed)) for seed in range(TRIALS)])
        many = opdose_cli.load_study(base, changes | {"simulation.replications": 4000})
        truth = np.array(
            [*[opdose_cli.simulate(many)["effect"][0]] * 2, changes.get("design.icc", 0)]
        )
        own, queue, icc = ((found[..., 1] <= truth) & (truth <= found[..., 2])).mean(0)
        text = f"  {name:24} the test's own {own:.1%}, with the queue {queue:.1%}"
        if truth[2]:
            text += f"; ICC {found[:, 2, 0].mean():.3f} for {truth[2]:g}, covered in {icc:.1%}"
        print(text)
        met &= queue >= 0.92 and (icc >= 0.92 or not truth[2])
    return met
