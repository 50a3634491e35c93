"""`analyze` against R's estimatr, on synthetic logs with unequal sites and awkward covariates."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import opdose_cli
from validation.r import figures_from, has_r

TOLERANCE = 1e-6
RUN_IN, HORIZON = 6, 12
QUANTITIES = ("effect", "std_error", "df", "p_value")

_FIXED, _CLUSTERED = "fixed_effects = ~clinic", "clusters = clinic"
_SITE = {"log.site": "clinic"}
_WHOLE = _SITE | {"design.randomize": "sites"}
_RUN_IN = {"design.run_in": RUN_IN}
_THRESHOLD = {"outcome.kind": "threshold", "outcome.at_least": 0.5, "design.horizon": 18}
_SCORE = {"outcome.kind": "continuous", "log.outcome": "score"}
_FILLED = "filled + is.na(weight)"
CASES = {
    "covariate alone": (False, ["age"], {}, "share ~ arm + age"),
    "sites": (False, [], _SITE, f"share ~ arm, {_FIXED}"),
    "sites, covariates": (False, ["age", "group"], _SITE, f"share ~ arm + age + group, {_FIXED}"),
    "sites, run-in": (False, ["age"], _SITE | _RUN_IN, f"after ~ arm + before + age, {_FIXED}"),
    "sites, missing": (False, ["weight"], _SITE, f"share ~ arm + {_FILLED}, {_FIXED}"),
    "sites, collinear": (
        False,
        ["age", "months", "beds", "one"],
        _SITE,
        f"share ~ arm + age, {_FIXED}",
    ),
    "sites, threshold": (False, ["age"], _SITE | _THRESHOLD, f"good ~ arm + age, {_FIXED}"),
    "sites, some scores": (False, ["age"], _SITE | _SCORE, f"score ~ arm + age, {_FIXED}"),
    "clusters": (True, [], _WHOLE, f"share ~ arm, {_CLUSTERED}"),
    "clusters, covariates": (
        True,
        ["age", "group", "beds"],
        _WHOLE,
        f"share ~ arm + age + group + beds, {_CLUSTERED}",
    ),
    "clusters, run-in": (True, [], _WHOLE | _RUN_IN, f"after ~ arm + before, {_CLUSTERED}"),
    "clusters, missing": (True, ["weight"], _WHOLE, f"share ~ arm + {_FILLED}, {_CLUSTERED}"),
    "clusters, collinear": (True, ["age", "months"], _WHOLE, f"share ~ arm + age, {_CLUSTERED}"),
    "clusters, one site's covariate": (True, ["city"], _WHOLE, f"share ~ arm + city, {_CLUSTERED}"),
    "clusters, some scores": (True, ["age"], _WHOLE | _SCORE, f"score ~ arm + age, {_CLUSTERED}"),
}
"""Whether whole sites are randomized, log.covariates, the study's other keys, and R's call."""
SIZES = {"even": (9, 14, 6, 21, 4, 11, 30, 7), "awkward": (1, 2, 3, 40, 5, 1, 17, 8, 2, 26, 4)}
"""Of the sites. In the second, some have one person, and the fifth has only the treated."""


def write_trial(folder, sizes, clustered, seed=0):
    """A log, and the same people with a row each for R."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(site)) - np.searchsorted(site, site)
    arm = site % 3 == 1 if clustered else (place % 5 < 2) | ((site == 4) & (min(sizes) == 1))
    age, level = rng.normal(40, 12, len(site)).round(1), rng.normal(0, 0.6, len(sizes))[site]
    score = level + (age - 40) / 20 + rng.normal(0, 0.6 + 0.6 * arm)
    lifted = score[:, None] + 0.5 * np.outer(arm, np.arange(RUN_IN + HORIZON) >= RUN_IN)
    well = rng.logistic(lifted) > 0
    weight = np.where(rng.random(len(site)) < 0.15, np.nan, (70 + 9 * score).round(1))
    people = pd.DataFrame(
        {
            "participant": np.arange(len(site)),
            "arm": 1 * arm,
            "clinic": [f"c{number}" for number in site],
            "age": age,
            "months": 12 * age + 5,
            "one": 0.1,
            "group": rng.choice(["a", "b", "c"], len(site)),
            "beds": rng.integers(10, 99, len(sizes))[site],
            "city": 1 * (site == 3),
            "weight": weight,
            "score": np.where(rng.random(len(site)) < 0.1, np.nan, (score + arm).round(3)),
        }
    )
    log = people.loc[people.index.repeat(well.shape[1])]
    log = log.assign(time=np.tile(np.arange(well.shape[1]), len(site)), state=1 * well.ravel())
    log.to_csv(folder / "log.csv", index=False)
    people.assign(
        share=well.mean(1),
        good=1 * (well.mean(1) >= 0.5),
        before=well[:, :RUN_IN].mean(1),
        after=well[:, RUN_IN:].mean(1),
        filled=np.nan_to_num(weight, nan=np.nanmean(weight)),
    ).to_csv(folder / "people.csv", index=False)


def ours(folder, case):
    _, covariates, keys, _ = CASES[case]
    log = {"file": str(folder / "log.csv"), "covariates": covariates}
    table = opdose_cli.analyze(opdose_cli.load_study({"log": log}, keys))
    found = dict(zip(table["quantity"], table["estimate"], strict=True))
    return [found[name] for name in QUANTITIES]


def estimatr(folder, cases):
    script = ["library(estimatr)", "people <- read.csv('people.csv')"]
    for case in cases:
        script.append(f"fit <- lm_robust({CASES[case][3]}, data = people)")
        parts = (f"fit${name}['arm']" for name in ("coefficients", "std.error", "df", "p.value"))
        script.append(f"cat(sprintf('%.15g', c({', '.join(parts)})), '\\n')")
    return np.array(figures_from(folder, script))


def main():
    if not has_r("estimatr"):
        return False
    met = True
    with tempfile.TemporaryDirectory() as name:
        for shape, sizes in SIZES.items():
            for clustered in (False, True):
                write_trial(folder := Path(name), sizes, clustered)
                cases = [case for case in CASES if CASES[case][0] == clustered]
                for case, theirs in zip(cases, estimatr(folder, cases), strict=True):
                    gap = np.abs(ours(folder, case) - theirs).max()
                    figures = ", ".join(f"{value:.9g}" for value in theirs)
                    print(f"{shape:8}{case:32}{figures:60} off by {gap:.0e}")
                    met &= gap <= TOLERANCE
    return met
