"""Whether a log's people enter in their long-run state."""

from dataclasses import replace

import numpy as np
from scipy import special

from opdose_cli.calibration.fit.em import Rates
from opdose_cli.logs.log import Log
from opdose_cli.model.mean_field.time_step import TimeStep
from opdose_cli.study.batch import divide

_LEVEL = 0.01
"""Of each test. A state on entry that so strict a test misses moves an outcome very little."""


def stationary(rates: Rates, fixed: Rates, follow_up: float) -> Rates:
    """The fits with everyone entering in their long-run state. A type that hardly ever moves does
    not show that state: its two rates are both noise. There, the state on entry stands for it."""
    step = TimeStep.of(rates.lapse, rates.recovery, np.array(follow_up), discrete=True)
    free = np.isnan(fixed.lapse) & np.isnan(fixed.recovery)
    pull = free * step.memory**2 * (step.pace < 0.5)
    share = np.clip(step.limit + pull * (rates.entry - step.limit), 1e-6, 1 - 1e-6)
    pace = rates.lapse + rates.recovery
    lapse, recovery = np.where(
        pull > 0, [pace * share, pace * (1 - share)], [rates.lapse, rates.recovery]
    )
    return replace(rates, entry=lapse / (lapse + recovery), lapse=lapse, recovery=recovery)


def enters_otherwise(rates: Rates, settled: Rates, log: Log) -> bool:
    """Wald's tests of the fitted states on entry against the `settled` ones: over everyone, and
    type by type. The variances are the resamples', and never less than binomial."""
    if _served_before_entry(log):
        return False
    gaps, share, limit = rates.entry - settled.entry, rates.share[0], settled.entry[0]
    # Half a person more in each state, so that one person in a rare state is no evidence.
    people = log.people * share
    chance = (limit * people + 0.5) / (people + 1)
    binomial = chance * (1 - chance) / (people + 1e-9)
    overall = (rates.share * gaps).sum(1)
    together = overall[0] ** 2 / max(overall[1:].var(), share**2 @ binomial)
    apart = (gaps[0] ** 2 / np.maximum(gaps[1:].var(0), binomial)).sum()
    return bool(min(special.chdtrc(1, together), special.chdtrc(len(share), apart)) < _LEVEL)


def _served_before_entry(log: Log) -> bool:
    """If the treated enter better off than the controls, the log began after the service did, and
    their first states are not how people arrive."""
    first, served = log.lapsed[log.first_rows], log.in_service
    if served.all() or not served.any():
        return False
    variance = first.var() * (1 / served.sum() + 1 / (~served).sum())
    score = divide(first[~served].mean() - first[served].mean(), np.sqrt(variance))
    return bool(special.ndtr(-score) < _LEVEL)
