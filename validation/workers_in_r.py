"""`analyze` with `log.worker` against R, on synthetic logs with unequal caseloads and sites."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import opdose_cli
from validation.estimatr import QUANTITIES, SIZES, TOLERANCE, write_trial
from validation.r import figures_from, has_r

_SITE = {"log.site": "clinic"}
_WHOLE = _SITE | {"design.randomize": "sites"}
_SCORE = {"outcome.kind": "continuous", "log.outcome": "score"}
_THRESHOLD = {"outcome.kind": "threshold", "outcome.at_least": 0.5, "design.horizon": 18}
_AGE = {"log.covariates": ["age", "group"]}
CASES = {
    "means": ("roving", {}, "means('share', W)"),
    "means, yes or no": ("roving", _THRESHOLD, "means('good', W)[1:5]"),
    "means, some scores": ("roving", _SCORE, "means('score', W)"),
    "covariates": ("roving", _SCORE | _AGE, "robust(score ~ arm + age + group, W)"),
    "missing covariate": (
        "roving",
        {"log.covariates": ["weight"]},
        "robust(share ~ arm + filled + is.na(weight), W)",
    ),
    "run-in": ("roving", {"design.run_in": 6}, "robust(after ~ arm + before, W)"),
    "some have no worker": ("partial", _SCORE, "robust(score ~ arm, W)"),
    "sites": ("roving", _SCORE | _SITE, "robust(score ~ arm + clinic, W, sites)"),
    "sites, own workers": (
        "local",
        _SCORE | _SITE | _AGE,
        "robust(score ~ arm + age + group + clinic, W, sites)",
    ),
    "sites, no worker": ("partial", _THRESHOLD | _SITE, "robust(good ~ arm + clinic, W, sites)"),
    "whole sites": ("local", _SCORE | _WHOLE | _AGE, "whole(score ~ arm + age + group, W)"),
    "whole sites, shared": ("linking", _SCORE | _WHOLE, "whole(score ~ arm, W)"),
}
"""The column of workers, the study's other keys, and R's call. Each gives the effect, its error,
the degrees of freedom and the p-value; and `means` also the ICC and its interval, which is
widened for a yes-or-no outcome."""

_FUNCTIONS = """
suppressMessages({library(clubSandwich); library(lme4)})
people <- read.csv('people.csv', na.strings = '')
own <- function(worker) ifelse(is.na(worker), paste('alone', people$participant), worker)

means <- function(name, worker) {
  y <- people[[name]]; has <- people$arm == 1 & !is.na(y); w <- factor(worker[has])
  test <- t.test(tapply(y[has], w, mean), y[people$arm == 0])
  table <- anova(aov(y[has] ~ w)); squares <- table$`Mean Sq`; n <- as.vector(table(w))
  between <- max(squares[1] - squares[2], 0) / ((sum(n) - sum(n^2) / sum(n)) / (length(n) - 1))
  # Wald's interval: generalized least squares leaves this much beyond the squares within workers.
  f <- function(icc) {
    inverse <- solve(diag(sum(n)) + icc / (1 - icc) * outer(w, w, '=='))
    left <- y[has] - sum(inverse %*% y[has]) / sum(inverse)
    (drop(left %*% inverse %*% left) - table$`Sum Sq`[2]) / table$Df[1] / squares[2]
  }
  ends <- sapply(qf(c(.975, .025), table$Df[1], table$Df[2]), function(wanted)
    if (f(0) < wanted) 0 else uniroot(function(icc) f(icc) - wanted, c(0, .9999), tol = 1e-12)$root)
  c(-diff(test$estimate), test$stderr, test$parameter, test$p.value,
    between / (between + squares[2]), ends)
}

# Imbens and Kolesar (2016), section 4, with every matrix in full.
imbens_kolesar <- function(fit, cluster) {
  X <- model.matrix(fit)[, !is.na(coef(fit))]; u <- resid(fit); n <- length(u)
  bread <- solve(crossprod(X)); rest <- diag(n) - X %*% bread %*% t(X)
  G <- sapply(unique(cluster), function(s) {
    rows <- cluster == s; e <- eigen(rest[rows, rows, drop = FALSE], symmetric = TRUE)
    roots <- ifelse(e$values > 1e-9, 1 / sqrt(abs(e$values)), 0)
    A <- e$vectors %*% (roots * t(e$vectors))
    rest[, rows, drop = FALSE] %*% A %*% X[rows, , drop = FALSE] %*% bread[, 'arm']
  })
  same <- outer(cluster, cluster, '==') & !diag(n)
  omega <- mean(u^2) * diag(n) + min(max(mean(outer(u, u)[same]), 0), mean(u^2)) * same
  values <- eigen(t(G) %*% omega %*% G, symmetric = TRUE)$values
  sum(values)^2 / sum(values^2)
}

tested <- function(formula, cluster, by_satterthwaite) {
  has <- !is.na(people[[all.vars(formula)[1]]]); fit <- lm(formula, people[has, ])
  found <- coef_test(fit, 'CR2', cluster = cluster[has], coefs = 'arm')
  df <- if (by_satterthwaite) found$df else imbens_kolesar(fit, cluster[has])
  c(found$beta, found$SE, df, 2 * pt(-abs(found$beta / found$SE), df))
}

sites <- TRUE
robust <- function(formula, worker, at_sites = FALSE) {
  cluster <- own(worker)
  if (at_sites) for (site in unique(people$clinic)) {  # Controls join a site's only worker.
    here <- people$clinic == site; workers <- unique(cluster[here & people$arm == 1])
    if (length(workers) == 1) cluster[here] <- workers
  }
  tested(formula, cluster, FALSE)
}

whole <- function(formula, worker) {
  cluster <- people$clinic
  for (one in na.omit(unique(worker))) {
    linked <- unique(cluster[worker %in% one]); cluster[cluster %in% linked] <- linked[1]
  }
  tested(formula, cluster, TRUE)
}

by_reml <- function(worker) {
  parts <- as.data.frame(VarCorr(lmer(people$share ~ (1 | worker))))$vcov
  parts[1] / sum(parts)
}
"""


def add_workers(folder, seed):
    """Several ways to give the treated their workers, who differ in the scores that they get."""
    rng, people = np.random.default_rng(seed), pd.read_csv(folder / "people.csv")
    site, size = people.clinic.str[1:].astype(int), len(people)
    roving = rng.choice(7, size, p=np.arange(1, 8) / 28)
    local = 10 * site + rng.integers(1 + site % 3)
    ranked = people.share[people.arm == 1].rank(method="first") + rng.normal(0, 9, people.arm.sum())
    ranks = ranked.rank(method="first").reindex(people.index) - 1
    ways = {
        "roving": roving,
        "partial": np.where(rng.random(size) < 0.2, np.nan, roving),
        "local": local,
        "linking": np.where((site == 4) & (local % 10 == 0), 10, local),
        "even": (ranks // 6).where(ranks < people.arm.sum() // 6 * 6),
    }
    for name, numbers in ways.items():
        has_one = (people.arm == 1) & ~np.isnan(numbers)
        people[name] = np.where(has_one, [f"w{number:g}" for number in numbers], "")
    people["score"] += people.arm * rng.normal(0, 0.7, 7)[roving]
    people.to_csv(folder / "people.csv", index=False)


def ours(folder, worker, keys):
    files = {"file": str(folder / "log.csv"), "people": {"file": str(folder / "people.csv")}}
    table = opdose_cli.analyze(opdose_cli.load_study({"log": files | {"worker": worker}}, keys))
    found = {row["quantity"]: row for row in table.rows()}
    icc = [found["worker_icc"][end] for end in ("estimate", "low", "high")]
    return np.array([*(found[name]["estimate"] for name in QUANTITIES), *icc], float)


def in_r(folder, calls):
    lines = [
        f"W <- people${worker}; cat(sprintf('%.15g', {call}), '\\n')" for worker, call in calls
    ]
    return figures_from(folder, [_FUNCTIONS, *lines])


def _compared(folder, shape, clustered):
    cases = {name: case for name, case in CASES.items() if ("whole" in name) == clustered}
    calls = [(worker, call) for worker, _, call in cases.values()]
    *fits, (reml,) = in_r(folder, [*calls, ("even", "by_reml(W)")])
    met = True
    for (name, (worker, keys, _)), theirs in zip(cases.items(), fits, strict=True):
        gap = np.abs(ours(folder, worker, keys)[: len(theirs)] - theirs).max()
        figures = ", ".join(f"{value:.5g}" for value in theirs)
        print(f"{shape:8}{name:22}{figures:70} off by {gap:.0e}")
        met &= gap <= TOLERANCE
    # With equal caseloads lme4 has the same ICC, as far as its optimizer goes.
    gap = abs(ours(folder, "even", {})[4] - reml)
    print(f"{shape:8}{'ICC by lme4':22}{reml:<70.5g} off by {gap:.0e}")
    return met and gap <= 1e-4


def main():
    if not has_r("clubSandwich", "lme4"):
        return False
    met = True
    with tempfile.TemporaryDirectory() as name:
        for seed, (shape, sizes) in enumerate(SIZES.items()):
            for clustered in (False, True):
                write_trial(folder := Path(name), sizes, clustered)
                add_workers(folder, seed)
                met &= _compared(folder, shape, clustered)
    return met
