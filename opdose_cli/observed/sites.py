"""What a log shows of its sites: how much their people's outcomes differ, and each one's dosage."""

import numpy as np
from scipy import optimize, special

from opdose_cli import words
from opdose_cli.findings import Finding
from opdose_cli.findings.logs import SomeSitesListed, StarvedSites
from opdose_cli.logs.log import Log
from opdose_cli.observed.quantities import Quantities
from opdose_cli.study.batch import Array, Index, divide
from opdose_cli.study.records import Study

_MOST_LISTED = 40
_STARVED = 0.5
"""A site is named if its dosage is under this share of the other sites', and clearly so."""
_CLEARLY = 3.0


def icc_of(values: Array, site: Index) -> tuple[float, float, float] | None:
    """The one-way analysis-of-variance estimate, with Wald's 95% interval, which is exact for
    normal outcomes however unequal the sites. None without 2 sites, and 2 people at one."""
    _, site, sizes = np.unique(site, return_inverse=True, return_counts=True)
    between_df, within_df = len(sizes) - 1, len(values) - len(sizes)
    if between_df < 1 or within_df < 1 or not np.ptp(values):
        return None
    means = np.bincount(site, values) / sizes
    within = np.square(values - means[site]).sum() / within_df

    def between(icc: float) -> float:
        """The mean square that has the same expectation as `within`, if this is the ICC."""
        weights = sizes * (1 - icc) / (1 + (sizes - 1) * icc)
        return weights @ (means - np.average(means, weights=weights)) ** 2 / between_df

    def end(level: float) -> float:
        wanted = within * special.fdtri(between_df, within_df, level)
        if between(0) <= wanted or between(1 - 1e-9) >= wanted:
            return float(between(0) > wanted)
        return optimize.brentq(lambda icc: between(icc) - wanted, 0, 1 - 1e-9)

    usual_size = (len(values) - sizes @ sizes / len(values)) / between_df
    of_sites = max((between(0) - within) / usual_size, 0)
    estimate = of_sites / (of_sites + within)
    return estimate, min(end(0.975), estimate), max(end(0.025), estimate)


def add_icc(found: Quantities, log: Log, outcomes: Array) -> None:
    """Among the controls, as `design.icc` has it; in a log with none, among everyone."""
    assert log.site is not None
    found.add("sites", len(log.site_names))
    everyone = log.in_service.all()
    counted = (everyone | ~log.in_service) & ~np.isnan(outcomes)
    if icc := icc_of(outcomes[counted], log.site[counted]):
        found.add("icc", *icc, remark="among everyone" if everyone else "among the controls")
    else:
        found.lack("needs outcomes that vary, 2 sites, and 2 controls at one", "icc")


def add_site_dosage(found: Quantities, log: Log) -> list[Finding]:
    """The least served first. Gives a note on any that are starved."""
    assert log.site is not None
    lapsed = log.in_service[log.person] & log.lapsed & ~np.isnan(log.served)
    flags = (lapsed, lapsed & (log.served == 1))
    waited, contacts = (np.bincount(log.site, log.per_person(v)) for v in flags)
    dosage, treated = divide(contacts, waited, np.nan), np.bincount(log.site, log.in_service)
    order = np.argsort(dosage, kind="stable")[: np.count_nonzero(waited)]
    for site in order[:_MOST_LISTED]:
        remark = f"{words.count(treated[site])} treated"
        found.add(f"dosage_site_{log.site_names[site]}", dosage[site], remark=remark)

    others = divide(contacts.sum() - contacts, waited.sum() - waited)
    # People's periods are far from independent, so the noise is that between people within sites.
    own = log.per_person(flags[1]) - np.nan_to_num(dosage)[log.site] * log.per_person(lapsed)
    squares = np.bincount(log.site, log.per_person(lapsed) ** 2)
    noise = np.sqrt(squares * divide(own @ own, squares.sum()))
    starved = (dosage < _STARVED * others) & (others * waited - contacts > _CLEARLY * noise)
    notes: list[Finding] = []
    if starved.any():
        notes.append(
            StarvedSites(
                names=[log.site_names[site] for site in order if starved[site]],
                dosage=contacts[starved].sum() / waited[starved].sum(),
                elsewhere=float(divide(contacts[~starved].sum(), waited[~starved].sum())),
            )
        )
    if len(order) > _MOST_LISTED:
        notes.append(SomeSitesListed(listed=_MOST_LISTED, sites=len(order)))
    return notes


def names_sites(study: Study) -> bool:
    design = study.design
    planned = design.sites or design.site_size or design.randomize == "sites"
    return bool(planned or "site" in (study.service.queue or ()) or (study.log and study.log.site))


def whole_sites(log: Log) -> bool:
    """Whether there are sites, of more than one person, and none has both arms."""
    if log.site is None or log.in_service.all() or not log.in_service.any():
        return False
    treated, people = np.bincount(log.site, log.in_service), np.bincount(log.site)
    return bool(people.max() > 1 and ((treated == 0) | (treated == people)).all())
