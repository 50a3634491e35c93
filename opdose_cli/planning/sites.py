"""Choosing the size of sites, and what a plan should say of them."""

from dataclasses import replace

import numpy as np

from opdose_cli.allocation import whole_of
from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.findings import Finding
from opdose_cli.findings.caveats import SitesTooUnequal, TooFewSites
from opdose_cli.study.batch import Array, ceil_whole, stack
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import MAX_PEOPLE

LARGEST_CHOSEN = 500
_MOST_SITES = 5000


def with_cheapest_site_size(designs: Designs, engine: Engine) -> Designs:
    """Each size of site has its own cheapest trial. A coarse ladder of sizes is tried, and then a
    fine one around the best. Among several arms, the one that needs the largest trial decides."""
    from opdose_cli.search.cheapest import cheapest
    from opdose_cli.search.sizing import size_with_rule

    costs, target = engine.study.costs, engine.study.test.target_power
    assert costs

    def best_of(design: Designs, sizes: Array) -> Designs:
        sizes = np.unique(sizes.clip(2, LARGEST_CHOSEN).round())
        forecast = engine.forecast(design)
        found = cheapest(
            forecast,
            design.repeated(len(sizes)).but(site_size=sizes),
            replace(costs, budget=None),
            target,
        )
        best = found.designs.take(slice(index := int(found.score.argmin()), index + 1))
        return best if best.found[0] else design

    chosen = []
    for trial in designs.but(site_size=20).trials():
        guesses = []
        for arm in trial.each():
            guess = size_with_rule(engine.forecast(arm.sized(100)), arm, target)
            guesses.append(guess if guess.found[0] else arm.sized(100))
        hardest = guesses[np.argmax(stack(guesses).treated / trial.treated)]
        rough = best_of(hardest, np.geomspace(2, LARGEST_CHOSEN, 14))
        fine = best_of(rough, rough.site_size[0] * np.geomspace(1 / 1.5, 1.5, 15))
        chosen.append(fine.site_size[0])
    return designs.but(site_size=np.repeat(chosen, designs.arms))


def too_few_sites(trial: Designs, engine: Engine) -> list[Finding]:
    """If no number of people at these sites reaches the target with a test that keeps to α."""
    if not (trial.clustered or trial.is_wedge) or np.isnan(trial.sites[0]):
        return []
    for arm in trial.each():
        # Each arm keeps its part of the sites, were there more of them.
        growth = whole_of(trial).sites[0] / arm.sites[0]
        if found := _too_few_for(arm, growth, engine):
            return found
    return []


def _too_few_for(design: Designs, growth: float, engine: Engine) -> list[Finding]:
    target, own = (
        engine.study.test.target_power,
        np.arange(design.sites[0], _MOST_SITES, design.steps[0] or 1),
    )
    forecast = MomentForecast(engine.moments, design)
    behavior = forecast.behavior(design.with_unlimited_staff().sized(200))
    if not len(own) or not behavior.effect[0]:
        return []
    endless = design.repeated(len(own)).but(
        treated=MAX_PEOPLE, control=MAX_PEOPLE, sites=own, worker_icc=0
    )
    behavior, counts = behavior.take(np.zeros(len(own), int)), ceil_whole(own * growth)
    power, sites = forecast.power_if(behavior, endless), counts[0]
    if power[0] < target:
        icc, needed = design.icc[0], counts[power >= target].min(initial=np.inf)
        return [
            TooFewSites(sites=sites, icc=icc, most_power=power[0], needed=needed, tried=_MOST_SITES)
        ]
    sound = forecast.sound_if(behavior, endless)
    if sound[0] or np.any(behavior.bias):
        return []
    return [
        SitesTooUnequal(sites=sites, needed=counts[sound].min(initial=np.inf), tried=_MOST_SITES)
    ]
