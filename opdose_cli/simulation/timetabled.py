"""The people of a service that sees everyone: on a caseload, on a timetable, or with no limit."""

from dataclasses import replace

import numpy as np

from opdose_cli.simulation.counts import CONTACTS, Ratios
from opdose_cli.simulation.diary import diary_counts, diary_ratios, run_diary
from opdose_cli.simulation.groups import Block, GroupResult
from opdose_cli.simulation.model_behavior import FollowUpOnly, ModelBehavior
from opdose_cli.simulation.people import accepting
from opdose_cli.study.batch import Array
from opdose_cli.study.designs import Designs

_TREATED_A_TASK = 18_000


class Unlimited(FollowUpOnly):
    """All who accept the service get all of it."""

    def run(self, block: Block) -> GroupResult:
        result, dose = super().run(block), accepting(block) * float(block.group.served)
        return replace(result, dose=dose, counts=dose.mean(1, keepdims=True))

    def helps(self, design: Designs) -> bool:
        return bool(design.servers[0] > 0)

    def indicators(self, design: Designs, counts: Array) -> Ratios:
        return {"dosage": (counts[:, 0], np.ones(len(counts)))}


class Timetabled(FollowUpOnly):
    """With `record`, the diary has the bookings of every trial in the block."""

    def block(self, design: Designs) -> int:
        """A plan's search runs few trials of each design, and these must fill several cores."""
        return min(super().block(design), max(int(_TREATED_A_TASK / design.treated.sum()), 1))

    def steps(self, designs: Designs) -> Array:
        return super().steps(designs) + _diary_steps(designs)

    def run(self, block: Block) -> GroupResult:
        result = super().run(block)
        if block.group.served:
            result = replace(result, diary=run_diary(block, result.follow_up, accepting(block)))
        return _with_doses(result, block.group.design, counts_as_benefit=True)

    def helps(self, design: Designs) -> bool:
        needs_staff = design.rules.has_sessions or design.rules.caseload < np.inf
        return bool(design.servers[0] > 0 or not needs_staff)

    def indicators(self, design: Designs, counts: Array) -> Ratios:
        return diary_ratios(design, counts)


class TimetabledWithLapses(ModelBehavior):
    """Only those in a place are contacted when they lapse, in the slots that sessions leave."""

    def steps(self, designs: Designs) -> Array:
        return super().steps(designs) + _diary_steps(designs)

    def run(self, block: Block) -> GroupResult:
        design = block.group.design
        return _with_doses(super().run(block), design, counts_as_benefit=design.stated)

    def helps(self, design: Designs) -> bool:
        return super().helps(design) or bool(design.rules.has_sessions and design.servers[0] > 0)

    def indicators(self, design: Designs, counts: Array) -> Ratios:
        of_lapses = super().indicators(design, counts)
        of_diary = diary_ratios(design, counts, counts[:, CONTACTS])
        if not any(rules.has_sessions for rules in design.rule_sets):
            return of_lapses | {"wait_for_place": of_diary["wait_for_place"]}
        if not design.rules.has_sessions:  # Another arm has them.
            of_diary |= {name: of_lapses[name] for name in ("dosage", "utilization")}
        return of_lapses | of_diary | {"lapse_dosage": of_lapses["dosage"]}


def _with_doses(result: GroupResult, design: Designs, counts_as_benefit: bool) -> GroupResult:
    """Those who leave add nothing to the benefit, either as run or at full service."""
    stayed = result.histories.missed == 0
    counts = np.hstack([result.counts, diary_counts(result.diary, stayed)])
    doses = result.diary.doses * stayed if result.diary else np.zeros(stayed.shape)
    benefit = doses ** design.dose_power[0] if counts_as_benefit else None
    return replace(result, counts=counts, dose=benefit)


def _diary_steps(designs: Designs) -> Array:
    in_place = np.minimum(designs.horizon, designs.rule("lasts")) * designs.rule("has_sessions")
    return designs.treated * (10 + in_place / 2) + designs.duration * designs.queues
