"""Boundaries for interim looks against R's rpact, for equal and unequal spacing."""

import subprocess
from itertools import product

import numpy as np
from scipy.integrate import quad
from scipy.stats import norm

from opdose_cli.analysis.boundaries import boundaries, spent
from validation.r import has_r

SPENDING = {"obrien-fleming": "asOF", "pocock": "asP"}


def error_by_quadrature(looks, bounds, look, allowed):
    """In z, for one of the first three looks. Given the look before, those either side of it are
    independent, so the chance of first crossing is one integral."""
    link = np.sqrt(np.array(looks[:-1]) / looks[1:])

    def density(z):
        crosses = norm.sf(bounds[look], link[look - 1] * z, np.sqrt(1 - link[look - 1] ** 2))
        went_on = norm.cdf(bounds[0], link[0] * z, np.sqrt(1 - link[0] ** 2)) if look == 2 else 1
        return norm.pdf(z) * went_on * crosses

    chance = norm.sf(bounds[0])
    if look:
        chance = quad(density, 0, min(bounds[look - 1], 12), epsabs=0, epsrel=1e-9)[0]
    return abs(np.log(chance / allowed)) / bounds[look]


def main():
    if not has_r("rpact"):
        return False
    rng = np.random.default_rng(0)
    spacings = [np.arange(1, count + 1) / count for count in range(2, 11)]
    for count in range(2, 11):
        steps = rng.uniform(0.4, 1.6, count)
        spacings.append((steps.cumsum() / steps.sum()).round(3))
    cases = list(product(spacings, SPENDING, [(0.05, 2), (0.025, 1), (0.01, 2)]))
    calls = (
        f"cat(getDesignGroupSequential(informationRates=c({','.join(map(str, looks))}), "
        f"typeOfDesign='{SPENDING[spending]}', alpha={alpha}, sided={sides}, "
        "tolerance=1e-10)$criticalValues, '\\n')"
        for looks, spending, (alpha, sides) in cases
    )
    script = "suppressMessages(library(rpact)); options(digits=10)\n" + "\n".join(calls)
    lines = subprocess.run(
        ["Rscript", "-"], input=script, capture_output=True, text=True, check=True
    )
    gaps, differing, errors = [], [], []
    for (looks, spending, (alpha, sides)), line in zip(
        cases, lines.stdout.splitlines(), strict=True
    ):
        ours = boundaries(looks, alpha, sides, spending)
        allowed = np.diff(spent(looks, alpha / sides, spending), prepend=0)
        gaps += list(gap := np.abs(ours - np.array(line.split(), float)))
        for look in np.flatnonzero(gap > 5e-4):
            differing.append(ours[look])
            errors.append(error_by_quadrature(looks, ours, look, allowed[look]) if look < 3 else 1)
    print(f"Boundaries: {len(gaps) - len(differing)} of {len(gaps)} within 5e-4 of rpact's")
    print(
        f"  the others are above z = {min(differing, default=np.inf):.2f}, and within "
        f"{max(errors, default=0):.0e} of adaptive quadrature"
    )
    return max(errors, default=0) <= 5e-5
