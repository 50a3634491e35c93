"""`analyze` of a count and of a time to an event against R's survival, sandwich and estimatr, on
synthetic data with unequal arms, sites and times, and many ties."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import opdose_cli
from validation.r import figures_from, has_r

TOLERANCE, SEEDS = 1e-6, range(4)
QUANTITIES = ("effect", "std_error", "p_value")
_COUNT = {"outcome.kind": "count", "log.outcome": "admissions", "log.outcome_time": "watched"}
_TIME = {"outcome.kind": "time-to-event", "log.outcome": "event", "log.outcome_time": "days"}
_SITE, _COVARIATES = {"log.site": "clinic"}, {"log.covariates": ["age", "group"]}
_WHOLE = _SITE | {"log.arm": "clinic_arm", "design.randomize": "sites"}
CASES = {
    "count": (_COUNT, "rates(admissions ~ arm)"),
    "count, sites": (_COUNT | _SITE, "rates(admissions ~ arm + factor(clinic))"),
    "count, covariates": (_COUNT | _COVARIATES, "rates(admissions ~ arm + age + group)"),
    "count, both": (
        _COUNT | _SITE | _COVARIATES,
        "rates(admissions ~ arm + age + group + factor(clinic))",
    ),
    "count, whole sites": (
        _COUNT | _WHOLE,
        "f <- poisson_fit(admissions ~ clinic_arm); clustered(coef(f)[2], "
        "(estfun(f) %*% bread(f))[, 2] / nrow(d))",
    ),
    "time": (_TIME, "hazards(Surv(days, event) ~ arm)"),
    "time, sites": (_TIME | _SITE, "hazards(Surv(days, event) ~ arm + strata(clinic))"),
    "time, whole sites": (
        _TIME | _WHOLE,
        "f <- coxph(Surv(days, event) ~ clinic_arm, d, control = tight); "
        "clustered(coef(f), resid(f, 'dfbeta'))",
    ),
}
_HELPERS = """
library(survival); library(sandwich); library(estimatr)
say <- function(...) cat(sprintf("%.17g", c(...)), "\\n")
tight <- coxph.control(eps = 1e-12, toler.chol = 1e-13)
poisson_fit <- function(formula) glm(update(formula, . ~ . + offset(log(watched))), poisson, d,
  control = glm.control(1e-14, 200))
rates <- function(formula) {
  f <- poisson_fit(formula); error <- sqrt(vcovHC(f, "HC2")[2, 2])
  say(coef(f)[2], error, 2 * pt(-abs(coef(f)[2] / error), df.residual(f)))
}
hazards <- function(formula) {
  f <- coxph(formula, d, control = tight)
  say(coef(f), sqrt(vcov(f)), pchisq(survdiff(formula, d)$chisq, 1, lower.tail = FALSE))
}
clustered <- function(effect, influence) {
  z <- d$clinic_arm; u <- ifelse(z == 1, effect + sum(z) * influence, -sum(1 - z) * influence)
  f <- lm_robust(u ~ z, clusters = d$clinic); say(coef(f)[2], f$std.error[2], f$p.value[2])
}
"""


def trial(seed):
    rng = np.random.default_rng([24, seed])
    clinic = np.repeat(np.arange(8), (9, 14, 6, 41, 12, 11, 60, 17))
    arm, age = 1 * (rng.random(len(clinic)) < 0.3 + clinic / 30), rng.normal(60, 12, len(clinic))
    rate = np.exp(rng.normal(0, 0.4, 8)[clinic] - 0.4 * arm + (age - 60) / 40)
    watched = rng.integers(1, 13, len(clinic))
    due = np.ceil(rng.exponential(9 / rate))
    return pd.DataFrame(
        {
            "participant": np.arange(len(clinic)),
            "clinic": clinic,
            "arm": arm,
            "clinic_arm": 1 * (clinic % 3 == 0),
            "age": age.round(1),
            "group": rng.choice(list("abc"), len(clinic)),
            "watched": watched,
            "admissions": rng.poisson(rate * watched / 4 * rng.gamma(2, 0.5, len(clinic))),
            "days": np.minimum(due, watched),
            "event": 1 * (due <= watched),
        }
    ).sample(frac=1, random_state=seed)


def ours(path, keys):
    rows = opdose_cli.analyze(opdose_cli.load_study({"log": {"file": str(path)}}, keys)).rows()
    found = {row["quantity"]: row["estimate"] for row in rows}
    return [found[name] for name in QUANTITIES]


def main():
    if not has_r("survival", "sandwich", "estimatr"):
        return False
    gaps = {}
    with tempfile.TemporaryDirectory() as folder:
        for seed in SEEDS:
            trial(seed).to_csv(path := Path(folder) / "trial.csv", index=False)
            script = [_HELPERS, 'd <- read.csv("trial.csv")', *(call for _, call in CASES.values())]
            in_r = figures_from(Path(folder), script)
            for (name, (keys, _)), theirs in zip(CASES.items(), in_r, strict=True):
                gaps[name] = max(gaps.get(name, 0), np.abs(ours(path, keys) - theirs).max())
    for name, gap in gaps.items():
        print(f"{name}: within {gap:.1e} of R")
    return max(gaps.values()) <= TOLERANCE
