"""The trial that a summary's figures come from, which is not the one being planned.

With `summary.servers` it was run by someone, in circumstances of its own. Without, the figures are
what the planned trial would show at full service if nobody left.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import SummaryBorrows
from opdose_cli.methods import simulated_behavior
from opdose_cli.study.designs import Designs
from opdose_cli.study.enrollment import EVEN
from opdose_cli.study.records import Study
from opdose_cli.study.service import Rules, ServiceSection, key_of_rule


def as_published(study: Study, scenarios: Designs) -> Designs:
    """Without its staff and its size, which are among the figures to be met."""
    summary = study.summary
    assert summary
    trial = scenarios.on_share().unadjusted().tested_once()
    trial = trial.but(servers=0, treated=2, control=2, control_ratio=1, gamma=0, steps=0)
    trial = trial.but(
        horizon=summary.horizon or trial.horizon,
        service_rate=summary.service_rate or trial.service_rate,
        dropout=summary.dropout or 0,
        control_dropout=np.nan,
        take_up=(summary.service.take_up or (1,))[0] if summary.service else 1,
        sites=summary.sites or np.nan,
        # A run-in moves people on from how they entered, and otherwise changes nothing.
        run_in=scenarios.run_in * (people_drift(study) and not summary.was_run),
    )
    if summary.was_run or summary.enrollment is not None:
        trial = trial.but(enrollment=summary.enrollment or 0, enrollment_rate=0)
        trial = replace(trial, enrollment_shape=EVEN)
    return replace(
        trial,
        steady=summary.start == "steady" if summary.start else trial.steady,
        rule_sets=(Rules(), *(_rules(study, rules) for rules in trial.rule_sets[1:])),
    )


def _rules(study: Study, planned: Rules) -> Rules:
    """Its staff were split among sites only if it says how many."""
    assert study.summary
    stated = study.summary.service or ServiceSection()
    own = {name: getattr(stated.rule_sets()[1], name) for name in stated.rule_axes()}
    if study.summary.sites:
        own["queue"] = "site"
    elif planned.queue == "site" and study.summary.was_run:
        own.setdefault("queue", "shared")
    return replace(planned, **own)


def needs_simulating(study: Study, trial: Designs) -> bool:
    """Whether no formula covers that trial, whatever covers the planned one."""
    return bool(people_drift(study) or trial.rules.changed() or trial.take_up[0] < 1)


def people_drift(study: Study) -> bool:
    return any(key.startswith("model.") for key in simulated_behavior(study))


def borrowing_notes(study: Study) -> list[Finding]:
    """If a setting that it shares with the planned trial is swept, or set by an option."""
    if not (study.rates_from_summary and study.summary and study.summary.was_run):
        return []
    return [SummaryBorrows(key=key, own=own) for key, own in _varied_and_shared(study)]


def _varied_and_shared(study: Study) -> Iterator[tuple[str, str]]:
    summary = study.summary
    assert summary
    shared = {
        "design.horizon": (study.design.horizon, summary.horizon),
        "model.service_rate": (study.model.service_rate, summary.service_rate),
    }
    for key, (values, own) in shared.items():
        if own is None and (len(values or ()) > 1 or study.place(key).startswith("--")):
            yield key, f"summary.{key.partition('.')[2]}"
    stated = summary.service.rule_axes() if summary.service else {}
    for name, choices in study.service.rule_axes().items():
        key = f"service.{key_of_rule(name)}"
        if name not in stated and (len(choices) > 1 or study.place(key).startswith("--")):
            yield key, f"summary.{key}"
