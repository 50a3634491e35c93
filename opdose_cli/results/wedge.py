"""Whether a log's trial was a stepped wedge that can be analyzed as one, and its ICC."""

import numpy as np

from opdose_cli.analysis.mixed_model import Cells, fit_mixed_model
from opdose_cli.errors import InputError, refuse
from opdose_cli.logs.log import Log
from opdose_cli.observed.quantities import Quantities
from opdose_cli.observed.sites import add_icc
from opdose_cli.study.batch import Array, Mask
from opdose_cli.study.records import Study
from opdose_cli.words import quoted


def check_wedge(study: Study, log: Log) -> None:
    """A site gives the service from one period on, to all who enter."""
    if log.site is None:
        refuse(
            study,
            "design.steps",
            f"needs each person's site, which {log.source} lacks. Give log.site.",
        )
    assert log.wedge_period is not None
    first, last = np.full(len(log.site_names), np.inf), np.full(len(log.site_names), -np.inf)
    np.minimum.at(first, log.site[log.in_service], log.wedge_period[log.in_service])
    np.maximum.at(last, log.site[~log.in_service], log.wedge_period[~log.in_service])
    for site in np.flatnonzero(last > first):
        raise InputError(
            f"{log.source}: site {quoted(log.site_names[site])} crosses back: it gives the service "
            f"in period {first[site]:g}, and has controls in period {last[site]:g}. In a stepped "
            "wedge a site crosses once, and a crossover trial cannot be analyzed. Check log.arm."
        )
    for site in np.flatnonzero(last == first):
        raise InputError(
            f"{log.source}: site {quoted(log.site_names[site])} has people of both arms in period "
            f"{first[site]:g}, but each gets the arm that their site has as they enter. Check "
            "log.wedge_period; if that period was one of transition, leave its people out."
        )


def why_no_test(log: Log, analyzed: Mask) -> str | None:
    assert log.site is not None
    assert log.wedge_period is not None
    if len(np.unique(log.site[analyzed])) < 3:
        return "needs 3 sites"
    treated, control = (
        log.wedge_period[analyzed & arm] for arm in (log.in_service, ~log.in_service)
    )
    return None if np.isin(treated, control).any() else "no period has outcomes in both arms"


def add_trials_icc(found: Quantities, log: Log, outcomes: Array) -> None:
    """A wedge's sites have their controls at different times, so their means differ by any trend.
    Its ICC is therefore the model's."""
    if log.wedge_period is None:
        return add_icc(found, log, outcomes)
    assert log.site is not None
    found.add("sites", len(log.site_names))
    if why_no_test(log, ~np.isnan(outcomes)):
        return found.lack("needs the test", "icc")
    cells = Cells.of(outcomes[None], log.in_service.astype(float), log.site, log.wedge_period)
    icc = fit_mixed_model(cells, periods_differ=True).icc[0]
    return found.add("icc", icc, remark="within a period, by the mixed model")
