"""What is measured of each person. Each kind is one file, and a line here."""

from collections.abc import Iterator
from dataclasses import replace

from opdose_cli.analysis.planned import PlannedTest
from opdose_cli.columns import Column, add_setting
from opdose_cli.keys.kinds import Key
from opdose_cli.outcomes.base import Outcome
from opdose_cli.outcomes.binary import Binary
from opdose_cli.outcomes.continuous import Continuous
from opdose_cli.outcomes.count import Count
from opdose_cli.outcomes.final import Final
from opdose_cli.outcomes.no_gap import NoGap
from opdose_cli.outcomes.share import Share
from opdose_cli.outcomes.threshold import Threshold
from opdose_cli.outcomes.time_to_event import TimeToEvent
from opdose_cli.study.arms import Arm
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import Study
from opdose_cli.words import listing

OUTCOMES: dict[str, Outcome] = {}


def register(kind: str, outcome: Outcome) -> None:
    OUTCOMES[kind] = outcome
    for key in outcome.keys:
        add_setting(Column(key.name, key.label, key.style, f"Of the outcome: {key.meaning}"))


register("share", Share())
register("threshold", Threshold())
register("final", Final())
register("no-gap", NoGap())
register("binary", Binary())
register("continuous", Continuous())
register("count", Count())
register("time-to-event", TimeToEvent())


def outcome_of(owner: Study | Designs) -> Outcome:
    return OUTCOMES[owner.outcome if isinstance(owner, Designs) else owner.outcome.kind]


def planned_test(designs: Designs) -> PlannedTest:
    """The test whose power is predicted."""
    outcome = outcome_of(designs)
    return PlannedTest(outcome.predicted_test(designs), outcome.direction)


def responds_to_lapses(study: Study) -> bool:
    """Only a stated outcome can do without them."""
    return study.speaks_of_lapses or not outcome_of(study).stated


def has_workload(study: Study) -> bool:
    """Whether it says how much work each person makes."""
    return study.has_places or responds_to_lapses(study)


def outcome_alone(study: Study) -> bool:
    """Whether nothing turns on the number of staff, so that they are unlimited."""
    counts_workers = study.workers_differ or (study.design.worker_icc and study.design.servers)
    return not (has_workload(study) or counts_workers)


def keeps_records(study: Study) -> bool:
    """Whether its log is of places and sessions, as against each person's state in each period."""
    if not responds_to_lapses(study):
        return study.has_places
    return outcome_of(study).stated and all(own.sessions for own in study.services_as_run)


def borrows_figure(study: Study, arm: Arm) -> bool:
    """Whether an arm's service differs from the study's, yet it has no stated figure of its own."""
    # These matter only when staff are short.
    rules = arm.service.rule_axes().keys() - {"priority", "queue", "caseload"}
    return outcome_of(study).stated and not arm.figures and bool(arm.success or rules)


def outcome_keys() -> Iterator[Key]:
    """Those of every kind, for the outcome section. Kinds may share a key."""
    named = {key.name: key for outcome in OUTCOMES.values() for key in outcome.keys}
    for name, key in named.items():
        kinds = listing((kind for kind, own in OUTCOMES.items() if name in own.key_names), "or")
        yield Key(name, key.values, f"For {kinds}: {key.meaning}", sweep=True)


def stated_keys() -> list[str]:
    """The planner's own assumptions, each of which may have a source."""
    names = (name for each in OUTCOMES.values() if each.stated for name in each.key_names)
    return list(dict.fromkeys(names))


def arm_keys() -> Iterator[Key]:
    """An arm may have its own figure for what full service achieves."""
    own = {each.effect_key for each in OUTCOMES.values() if each.stated}
    for key in outcome_keys():
        if key.name in own:
            yield replace(key, help=f"Its own outcome.{key.name}")
