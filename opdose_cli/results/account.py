"""What became of each person in a log's files, by arm, as a CONSORT diagram has it.

in_files = no_arm + other_arms + the two arms' randomized
randomized = analyzed + left out, and left out is the sum of its reasons
"""

import numpy as np

from opdose_cli.findings.results import Account, ArmAccount, Reason
from opdose_cli.logs.log import Log
from opdose_cli.observed.outcomes import Fates
from opdose_cli.observed.quantities import Quantities
from opdose_cli.study.batch import Mask

_REASONS: dict[Reason, str] = {
    "lost": "lost to follow-up",
    "unseen": "never seen",
    "ongoing": "still in follow-up",
    "no_site": "site unknown",
}


def account_of(log: Log, fates: Fates, rule: str) -> Account:
    arms = {"treated": _of_arm(log, fates, log.in_service, log.aside.no_site[0])}
    if log.treated is not None:
        arms["control"] = _of_arm(log, fates, ~log.in_service, log.aside.no_site[1])
    return Account(arms=arms, no_arm=log.aside.no_arm, other_arms=log.aside.other_arms, rule=rule)


def _of_arm(log: Log, fates: Fates, arm: Mask, no_site: int) -> ArmAccount:
    def count(people: Mask) -> int:
        return int((people & arm).sum())

    out = ~fates.analyzed
    gone = out & ~fates.unfinished
    return ArmAccount(
        randomized=count(arm) + no_site,
        lost=count(fates.lost),
        left_out={
            "lost": count(gone & log.has_rows),
            "unseen": count(gone & ~log.has_rows),
            "ongoing": count(out & fates.unfinished),
            "no_site": no_site,
        },
        analyzed=count(~out),
        lost_but_analyzed=count(fates.lost & ~out),
        changed_arm=0 if log.changed_arm is None else count(log.changed_arm),
    )


def add_account(found: Quantities, account: Account, log: Log, analyzed: Mask | None) -> None:
    """A reason that applies to nobody has no row. With `analyzed`, whole sites are counted too."""

    def add_if_any(name: str, people: int, remark: str) -> None:
        if people:
            found.add(name, people, remark=remark)

    randomized = sum(arm.randomized for arm in account.arms.values())
    found.add("in_files", randomized + account.no_arm + account.other_arms, remark="people")
    add_if_any("no_arm", account.no_arm, "not known to be randomized")
    add_if_any("other_arms", account.other_arms, "not in this comparison")
    for name, arm in account.arms.items():
        found.add(f"{name}_randomized", arm.randomized)
        add_if_any(f"{name}_changed_arm", arm.changed_arm, "kept in their first arm")
        found.add(f"{name}_lost", arm.lost)
        found.add(f"{name}_left_out", sum(arm.left_out.values()))
        for reason, people in arm.left_out.items():
            add_if_any(f"{name}_out_{reason}", people, _REASONS[reason])
        found.add(f"{name}_analyzed", arm.analyzed)
        add_if_any(f"{name}_lost_kept", arm.lost_but_analyzed, f"analyzed as {account.rule}")
        if analyzed is not None and log.site is not None:
            own = log.in_service == (name == "treated")
            found.add(f"{name}_sites", len(np.unique(log.site[own])), remark="randomized")
            found.add(f"{name}_sites_used", len(np.unique(log.site[own & analyzed])))
