"""Drawing the people of a block of trials."""

from functools import lru_cache

import numpy as np
from scipy import special

from opdose_cli.model.chain import Chain, stationary_law
from opdose_cli.simulation.groups import Block, FollowUp
from opdose_cli.simulation.kernels.records import People
from opdose_cli.study.batch import Array, Index, divide
from opdose_cli.study.designs import Designs
from opdose_cli.study.service import Rules

_SCORES = np.linspace(-5, 5, 501)
_BETA_BANDS = 24


def starts_exactly(designs: Designs) -> np.ndarray:
    """Whether the long-run state can be drawn from its known law, with no warm-up."""
    return designs.but(dropout=0).in_paper_model & (designs.stated | (designs.worker_icc == 0))


def draw_people(block: Block, times: FollowUp) -> tuple[People, np.ndarray]:
    """Also gives each one's type."""
    design, rng = block.group.design, block.rng
    kinds = np.zeros(block.shape, int)
    if len(design.share) > 1 and block.standing is not None:
        order = worst_first(design)
        kinds = order[np.searchsorted(standing_edges(design), block.standing)]
    elif len(design.share) > 1:
        kinds = np.searchsorted(design.share[:-1, 0].cumsum(), rng.random(block.shape))
    lapse, recovery, success = (
        v[kinds, 0] for v in (design.lapse, design.recovery, design.success)
    )
    if block.skill is not None:
        success = np.minimum(success * block.skill, 1)
    pace, quarters = lapse + recovery, None
    if (sd := design.between_sd[0]) > 1e-9:
        mean = recovery[0, 0] / pace[0, 0]
        size = mean * (1 - mean) / sd**2 - 1
        if block.standing is None:
            desirable = rng.beta(mean * size, (1 - mean) * size, block.shape)
        else:
            desirable = np.interp(
                block.standing, _SCORES, _beta_quantiles(mean * size, (1 - mean) * size)
            )
        lapse, recovery = pace * (1 - desirable), pace * desirable
        if block.by_period:
            quarters = np.searchsorted(np.quantile(desirable, [0.25, 0.5, 0.75]), desirable)
    if block.group.servers and starts_exactly(design)[0]:
        states, law = stationary_law(Chain.of(design))
        number = rng.choice(states, (block.trials, 1), p=law)
        lapsed = rng.permuted(np.arange(block.shape[1]) < number, axis=1)
    else:
        luck, stated = rng.random(block.shape), design.starts_lapsed[kinds, 0]
        lapsed = np.where(np.isnan(stated), luck * pace < lapse, luck < stated)
    stops = np.zeros((0, block.shape[1]))
    if design.disengagement.any():
        hazard = -np.log1p(-design.disengagement[kinds, 0])
        stops = times.enters + np.floor(
            divide(rng.standard_exponential(block.shape), hazard, np.inf)
        )
    return People(lapse, recovery, success, lapsed, stops), kinds if quarters is None else quarters


def accepting(block: Block) -> np.ndarray:
    """Who takes the service up. The draw has numbers of its own, so that it moves no others."""
    take_up = block.group.design.take_up[0]
    if take_up == 1:
        return np.ones(block.shape, bool)
    return block.rng.spawn(1)[0].random(block.shape) < take_up


def with_automation(people: People, accepts: np.ndarray, rules: Rules) -> People:
    if not rules.automated:
        return people
    return people._replace(
        lapse=people.lapse * np.where(accepts, rules.automated_lapse, 1),
        recovery=people.recovery * np.where(accepts, rules.automated_recovery, 1),
    )


def worst_first(design: Designs) -> Index:
    """The types, by their long-run share without service."""
    return np.argsort((design.recovery / (design.lapse + design.recovery))[:, 0], kind="stable")


def standing_edges(design: Designs) -> Array:
    """The normal scores that part the types, worst first; or with `between_sd`, narrow bands."""
    shares = (
        np.full(_BETA_BANDS, 1 / _BETA_BANDS)
        if design.between_sd[0]
        else design.share[worst_first(design), 0]
    )
    return special.ndtri(shares.cumsum()[:-1])


@lru_cache(16)
def _beta_quantiles(a: float, b: float) -> Array:
    return special.betaincinv(a, b, special.ndtr(_SCORES))
