"""Choosing the size of sites, and what a plan should say of them."""

from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.engines import Engine
from opdose_cli.engines.forecasts import MomentForecast
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.records import MAX_PEOPLE
from opdose_cli.study.sites import site_sizes

LARGEST_CHOSEN = 500
_MOST_SITES = 5000


def with_cheapest_site_size(designs: Designs, engine: Engine) -> Designs:
    """Each size of site has its own cheapest trial. A coarse ladder of sizes is tried, and then a
    fine one around the best."""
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
    for design in designs.but(site_size=20).each():
        near = design.sized(100)
        guess = size_with_rule(engine.forecast(near), design, target)
        rough = best_of(guess if guess.found[0] else near, np.geomspace(2, LARGEST_CHOSEN, 14))
        chosen.append(
            best_of(rough, rough.site_size[0] * np.geomspace(1 / 1.5, 1.5, 15)).site_size[0]
        )
    return designs.but(site_size=chosen)


def too_few_sites(design: Designs, engine: Engine) -> str:
    """Empty, unless these sites are too few to reach the target with a test that keeps to α."""
    if not design.clustered or np.isnan(design.sites[0]):
        return ""
    target, counts = engine.study.test.target_power, np.arange(design.sites[0], _MOST_SITES)
    forecast = MomentForecast(engine.moments, design)
    behavior = forecast.behavior(design.with_unlimited_staff().sized(200))
    if not len(counts) or not behavior.effect[0]:
        return ""
    endless = design.repeated(len(counts)).but(treated=MAX_PEOPLE, control=MAX_PEOPLE, sites=counts)
    behavior = behavior.take(np.zeros(len(counts), int))
    power, these = forecast.power_if(behavior, endless), f"{words.count(counts[0])} sites"
    if power[0] < target:
        return (
            f"No number of people can make up for too few sites: with {these} and an ICC of "
            f"{design.icc[0]:g}, power cannot pass {words.percent(power[0])}, even with unlimited "
            f"staff. It takes {_fewest(counts, power >= target)} sites, and more for sites of a "
            "practical size."
        )
    sound = forecast.sound_if(behavior, endless, target)
    if sound[0] or not design.site_size_cv[0]:
        return ""
    return (
        f"With only {these} of such unequal sizes, the largest weigh so much that the test may "
        "reject too often when there is no effect, so larger trials are not recommended. Recruit "
        f"more evenly (a lower design.site_size_cv), or use {_fewest(counts, sound)} sites."
    )


def _fewest(counts: Array, enough: Mask) -> str:
    return f"at least {counts[enough][0]:,.0f}" if enough.any() else f"over {_MOST_SITES:,}"


def site_words(design: Designs) -> str:
    """The sites of a recommended design, and what staff each needs."""
    if not design.sited[0]:
        return ""
    treated, control = design.site_counts[:, 0]
    size = words.amount(design.sizes.sum() / design.all_sites[0])
    text = f"They are randomized within {words.count(treated)} sites, of {size} people on average."
    if design.clustered:
        text = (
            f"That is {words.count(treated)} treated and {words.count(control)} control sites, of "
            f"{size} people on average."
        )
    if design.rules.queue == "site":
        each = design.servers[0] * site_sizes(design, TREATED) / design.treated[0]
        span = dict.fromkeys(words.amount(round(value, 2)) for value in (each.min(), each.max()))
        text += f" Each site that gives the service needs {' to '.join(span)} servers"
        text += ", in proportion to its treated." if len(span) > 1 else "."
        if each.min() < design.server_step:
            text += " So staff must split their time between sites, with a set part for each."
    return text
