"""How a trial's people, sites and α are shared among its treated arms.

Each arm and the controls make a design, tested at its share of α. Each function takes one trial.
"""

from dataclasses import replace

import numpy as np

from opdose_cli.study.batch import Array, ceil_whole
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import MAX_PEOPLE


def arranged(arms: Designs, whole: Designs, treated: Array, control: float) -> Designs:
    """One trial at these sizes. `whole` has its recruitment and its sites, of which each comparison
    takes a part; resizing a comparison then keeps all the proportions."""
    from opdose_cli.analysis.multiplicity import comparison_level

    part = (treated + control) / (treated.sum() + control)
    # Workers who differ leave the comparisons less of the controls' error in common, by how much
    # only the data can say. Taking them as uncorrelated (Šidák) keeps to α whatever it is.
    sharing = np.inf if arms.worker_icc.any() else control
    trial = replace(arms, arms=len(arms)).but(
        treated=treated,
        control=control,
        control_ratio=control / treated,
        enrollment_rate=whole.enrollment_rate * part,
        level=comparison_level(arms.multiplicity, arms.alpha, arms.sides, treated, sharing),
    )
    if not arms.clustered:
        return trial.but(site_size=whole.site_size * part * (1 + 1e-12))
    if np.isnan(whole.sites[0]):
        return trial
    *own, controls = _shared_out(whole.sites[0], np.append(treated, control))
    sites = np.array(own) + controls
    return trial.but(sites=sites, treated_site_share=own / sites)


def _shared_out(sites: float, people: Array) -> Array:
    """In proportion to each arm's people, and at least 2 each."""
    spare = np.maximum(sites * people / people.sum() - 2, 1e-9)
    edges = np.floor(spare.cumsum() / spare.sum() * (sites - 2 * len(people)) + 0.5)
    return np.diff(edges, prepend=0) + 2


def whole_of(trial: Designs) -> Designs:
    """The first comparison, with the recruitment and the sites of the whole trial."""
    first = trial.row(0)
    part = first.sizes.sum() / (trial.treated.sum() + first.control)
    first = first.but(enrollment_rate=first.enrollment_rate / part)
    if trial.clustered:
        return first.but(sites=first.sites + trial.site_counts[0, 1:].sum())
    return first.but(site_size=np.round(first.site_size / part))


def at_size(trial: Designs, size: float, ratio: float | None = None) -> Designs:
    """With so many in its largest treated arm, and the others in proportion. `ratio` is the
    controls for each of those people, if that is to change."""
    largest = trial.treated.max()
    treated = trial.whole_sites(ceil_whole(size * trial.treated / largest).clip(2))
    control = ceil_whole(size * (ratio or trial.control[0] / largest) * np.ones(1)).clip(2)
    return arranged(trial, whole_of(trial), treated, trial.whole_sites(control)[0])


def along(trial: Designs, sizes: Array, ratio: float | None = None) -> list[Designs]:
    """Each arm's designs at these sizes, as `at_size` gives them but for the level's rounding."""
    largest = trial.treated.max()
    control = ceil_whole(sizes * (ratio or trial.control[0] / largest)).clip(2)
    arms = [arm.repeated(len(sizes)) for arm in at_size(trial, sizes[-1], ratio).each()]
    return [
        arm.but(
            treated=arm.whole_sites(ceil_whole(sizes * stated / largest).clip(2)),
            control=arm.whole_sites(control),
        )
        for arm, stated in zip(arms, trial.treated, strict=True)
    ]


def around(trials: Designs, arm: int, resized: Designs) -> Designs:
    """The trials with one arm resized, and their other arms and their controls in proportion."""
    if trials.arms == 1:
        return resized
    growth = resized.treated[0] / trials.treated[arm]
    treated = trials.whole_sites(ceil_whole(growth * trials.treated).clip(2, MAX_PEOPLE))
    treated[arm] = resized.treated[0]
    return trials.but(treated=treated, control=resized.control[0])


def workers_wanted(designs: Designs) -> Array:
    """Where they differ, before it is rounded: enough for the test to keep to α, and one for each
    1/ICC people. Past that caseload, the workers add more to the arm's variance than its people
    do. Elsewhere it is 0."""
    from opdose_cli.analysis.worker_power import fewest_workers

    levels, which = np.unique(designs.level, return_inverse=True)
    fewest = np.array([fewest_workers(level, designs.sides) for level in levels.tolist()])[which]
    wanted = np.maximum(np.minimum(fewest, designs.treated), designs.treated * designs.worker_icc)
    return wanted * (designs.worker_icc > 0)


def with_sizes(trial: Designs, servers: Array, treated: Array, control: float) -> Designs:
    if trial.arms > 1:
        trial = arranged(trial, whole_of(trial), treated, control)
    return trial.but(servers=servers, treated=treated, control=control)
