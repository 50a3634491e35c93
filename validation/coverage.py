"""How often `analyze`'s intervals hold the true effect, in synthetic trials with a shared queue."""

from dataclasses import replace

import numpy as np

from opdose_cli import load_study
from opdose_cli.analysis.base import Hypothesis, Observations
from opdose_cli.analysis.two_proportions import TwoProportionTest
from opdose_cli.analysis.welch import WelchTest
from opdose_cli.logs.log import Log
from opdose_cli.observed.outcomes import outcome_design
from opdose_cli.outcomes import OUTCOMES
from opdose_cli.results.shared_queue import interval_with_queue
from validation.trials import Setting, outcomes, run_arm

TRIALS = 2000
SEED = 20
_AT_ONCE = 250
TARGET = (0.93, 0.97)
KNOWN_MISSES = {
    ("share", "ruts"): (0.91, 0.97),
    ("share", "disengagement"): (0.93, 0.98),
    ("no-gap", "enrollment"): (0.93, 0.98),
}
"""Outside the target, as docs/validation.md says. They are held to what it says instead."""

BASE = Setting()
TYPES = Setting(
    types=((0.65, 0.04, 0.4), (0.35, 0.15, 0.08)), lift=0.2, capacity=8, people=80, days=84
)
MILD = Setting(types=((1.0, 0.15, 0.1),), lift=0.3, capacity=6, days=90)
SHARES = {
    "congested": BASE,
    "swamped": replace(BASE, capacity=1),
    "near the threshold": replace(BASE, capacity=7),
    "well staffed": replace(BASE, capacity=10),
    "a rare wait": replace(BASE, capacity=16),
    "nobody waits": replace(BASE, capacity=1000),
    "no effect": replace(BASE, lift=0),
    "10 an arm": replace(BASE, people=10, capacity=1, days=60),
    "200 an arm": replace(BASE, people=200, capacity=30, days=40),
    "types, congested": TYPES,
    "types, well staffed": replace(TYPES, capacity=20),
    "types, strong lift": replace(BASE, types=((0.5, 0.05, 0.2), (0.5, 0.2, 0.02)), capacity=3),
    "enrollment": replace(BASE, days=60, enrollment=60, capacity=3),
    "long enrollment": replace(BASE, people=80, days=40, enrollment=120, capacity=3),
    "enrollment, types, dropout": replace(TYPES, enrollment=60, dropout=0.3, capacity=5),
    "habits": replace(MILD, behavior="habit"),
    "habits, enrollment": replace(MILD, behavior="habit", enrollment=60, capacity=4),
    "ruts": replace(BASE, behavior="rut", capacity=6, days=90),
    "a spread of people": replace(BASE, behavior="spread", days=90),
    "slow decline": replace(BASE, behavior="slow", capacity=5, days=90),
    "disengagement": replace(BASE, disengagement=0.004, starts_lapsed=0.1, capacity=6, days=90),
    "fixed capacity": replace(BASE, staff="fixed", days=90),
    "weekdays only": replace(BASE, staff="weekdays", capacity=6, days=90),
    "random order": replace(BASE, order="random", days=90),
    "no limit, 30% reached": replace(BASE, staff="share", capacity=0.3, days=90),
}
YES_OR_NO = {
    "congested": (replace(BASE, days=90), 0.5, 12),
    "near the threshold": (replace(BASE, capacity=7, days=90), 0.7, 7),
    "types": (TYPES, 0.6, 14),
    "enrollment": (SHARES["enrollment"], 0.5, 12),
    "habits": (SHARES["habits"], 0.6, 10),
}
"""Each with its threshold and its gap."""


def as_log(treated, control):
    """One trial's arms, each as who is present, well and contacted."""
    present, well, served = (np.vstack(pair) for pair in zip(treated, control, strict=True))
    person, period = np.nonzero(present)
    return Log(
        source="synthetic",
        person=person,
        period=period,
        lapsed=~well[present],
        served=served[present].astype(float),
        pooled=False,
        has_contacts=True,
        treated=np.arange(len(present)) < len(treated[0]),
        covariates=np.zeros((len(present), 0)),
    )


def design_with(kind, level):
    """`level` is the outcome's threshold or gap, if it has one."""
    figures = dict.fromkeys(OUTCOMES[kind].key_names, level)
    return outcome_design(load_study({"outcome": {"kind": kind} | figures}))


def study(setting, levels, trials, seed):
    """For each kind of outcome in `levels`: the coverage of the test's own interval and of the one
    with the queue, their ratio of widths, and the true and estimated standard errors. The true
    effect is the mean over the trials."""
    rng, found = np.random.default_rng(seed), {kind: [] for kind in levels}
    for first in range(0, trials, _AT_ONCE):
        count = min(_AT_ONCE, trials - first)
        arms = [run_arm(rng, setting, count, treated) for treated in (True, False)]
        logs = [as_log(*([v[i] for v in arm] for arm in arms)) for i in range(count)]
        for kind, level in levels.items():
            values = [outcomes(*arm[:2], kind, level) for arm in arms]
            test = (WelchTest() if kind == "share" else TwoProportionTest()).analyze(
                Observations(values), Hypothesis(0.05)
            )
            design = design_with(kind, level)
            for i, log in enumerate(logs):
                plain = test["low"][i], test["high"][i], test["welch_std_error"][i]
                queue = interval_with_queue(log, np.append(values[0][i], values[1][i]), design)
                found[kind].append(
                    (test["effect"][i], *plain, *(vars(queue).values() if queue else plain))
                )
    return {kind: _summary(*np.transpose(rows)) for kind, rows in found.items()}


def _summary(effect, low, high, _, queue_low, queue_high, error):
    truth = effect.mean()
    return {
        "plain": np.mean((low <= truth) & (truth <= high)),
        "queue": np.mean((queue_low <= truth) & (truth <= queue_high)),
        "width": np.mean(queue_high - queue_low) / np.mean(high - low),
        "true_se": effect.std(ddof=1),
        "se": np.sqrt(np.mean(error**2)),
    }


def main(trials=TRIALS, seed=SEED):
    shares = [(name, setting, {"share": None}) for name, setting in SHARES.items()]
    others = [
        (name, setting, {"threshold": level, "final": None, "no-gap": gap})
        for name, (setting, level, gap) in YES_OR_NO.items()
    ]
    print(f"Coverage in {trials} trials: the test's own interval, and effect_with_queue")
    met = True
    for number, (name, setting, levels) in (*enumerate(shares), *enumerate(others, 100)):
        for kind, found in study(setting, levels, trials, [seed, number]).items():
            on_target = TARGET[0] <= found["queue"] <= TARGET[1]
            least, most = KNOWN_MISSES.get((kind, name), TARGET)
            good = least <= found["queue"] <= most
            good &= found["width"] <= 1.1 or name not in ("nobody waits", "a rare wait")
            print(
                f"  {kind:9} {name:27} {found['plain']:6.1%} {found['queue']:6.1%}  "
                f"{found['width']:.2f} times as wide; SE {found['se']:.4f} for "
                f"{found['true_se']:.4f}{'' if good and on_target else '  MISSED'}",
                flush=True,
            )
            met &= good
    return met
