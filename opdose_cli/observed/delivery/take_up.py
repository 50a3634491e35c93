"""The share of the treated who accept the service, from who is never contacted.

Someone who is never contacted may have refused, or may only have had few chances. This is the
mixture cure model: with take-up π, such a person has likelihood

    1 − π + π · Π(1 − h),

over their chances of a contact, where h is the hazard of one for those who accept. Chances are put
in classes, each with a hazard of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from opdose_cli.logs.log import Log
from opdose_cli.study.batch import Array, Index, Mask, divide

_ROUNDS = 200
_ALMOST = 1 - 1e-9
_UNLIKE = 3.0
"""The z-score past which staff did not treat people alike."""


@dataclass(frozen=True)
class TakeUp:
    estimate: float
    low: float
    high: float
    gain: float
    """In log-likelihood, over everyone's accepting."""
    refused: Array
    """For each person, the chance that they did."""
    triage: bool
    """Whether staff seem to put some people first, so that others may be passed over for that."""


def take_up_of(log: Log, chances: Index, classes: Index) -> TakeUp:
    """`chances` are the rows in which a contact could have come."""
    contacted = log.per_person(log.served == 1) > 0
    never, accepted = log.in_service & ~contacted, int((log.in_service & contacted).sum())
    person, made, size = log.person[chances], log.served[chances] == 1, classes.max() + 1
    hits, known = (np.bincount(classes, flags, size) for flags in (made, contacted[person]))
    cells = ((never.cumsum() - 1)[person] * size + classes)[never[person]]
    missed = np.bincount(cells, minlength=never.sum() * size).reshape(-1, size).astype(float)

    def fit(held: float | None) -> tuple[float, float, Array]:
        """By EM: the log-likelihood, take-up, and each uncontacted person's chance of accepting."""
        accepts, before = np.full(len(missed), 0.5), -np.inf
        for _ in range(_ROUNDS):
            hazard = np.minimum(divide(hits, known + accepts @ missed), _ALMOST)
            share = held or (accepted + accepts.sum()) / (accepted + len(missed))
            unlucky = share * np.exp(np.maximum(missed @ np.log1p(-hazard), -700))
            accepts = unlucky / (1 - share + unlucky)
            now = special.xlogy(hits, hazard).sum() + (known - hits) @ np.log1p(-hazard)
            now += accepted * np.log(share) + np.log(1 - share + unlucky).sum()
            if now - before < 1e-6:
                break
            before = now
        return float(now), float(share), accepts

    everyone = fit(1.0)
    best, estimate, accepts = max(everyone, fit(None), key=lambda found: found[0])

    def end(limit: float) -> float:
        def beyond(share: float) -> float:
            return best - 1.92 - fit(share)[0]

        return limit if beyond(limit) <= 0 else optimize.brentq(beyond, estimate, limit, xtol=1e-4)

    refused = np.zeros(log.people)
    refused[never] = 1 - accepts
    known_rows = contacted[person]
    hazard = divide(hits, known)[classes[known_rows]]
    triage = _favored(person[known_rows], made[known_rows], hazard) or _unlike(log, refused)
    return TakeUp(estimate, end(1e-6), end(1.0), best - everyone[0], refused, triage)


def _favored(person: Index, made: Mask, hazard: Array) -> bool:
    """Whether some of those who accepted get more of their chances than others, beyond luck."""
    excess, variance = (np.bincount(person, v) for v in (made - hazard, hazard * (1 - hazard)))
    spread = np.sqrt((2 * variance**2 + variance).sum())
    return bool((excess**2 - variance).sum() > _UNLIKE * spread)


def _unlike(log: Log, refused: Array) -> bool:
    """Whether those who seem to have refused lapse more often than the rest, or less. No contact
    with the lapsed bears on that rate."""
    well: Mask = log.continues & ~log.lapsed
    rate = (log.per_person(well & log.lapsed_next) + 0.5) / (log.per_person(well) + 1)
    rate, refused = np.log(rate[log.in_service]), refused[log.in_service]
    if not (rate.std() and refused.std()):
        return False
    return bool(abs(np.corrcoef(rate, refused)[0, 1]) * np.sqrt(len(rate)) > _UNLIKE)
