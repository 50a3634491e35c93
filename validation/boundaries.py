"""Boundaries for interim looks against R's rpact, for equal and unequal spacing."""

import shutil
import subprocess
from itertools import product

import numpy as np

from opdose_cli.analysis.boundaries import boundaries

SPENDING = {"obrien-fleming": "asOF", "pocock": "asP"}
LEAST_SPENT = 1e-7
"""rpact finds a boundary to 1e-8 in probability, so it is no check where less than this is
spent."""


def main():
    from scipy.special import ndtr

    if not shutil.which("Rscript"):
        print("Boundaries: not checked, since this needs R with the package rpact.")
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
    ours = np.concatenate([boundaries(looks, *test, spending) for looks, spending, test in cases])
    gaps = np.abs(ours - np.array(lines.stdout.split(), float))
    checkable = ndtr(-ours) > LEAST_SPENT
    print(f"Boundaries against rpact: {len(cases)} designs, {len(gaps)} boundaries")
    print(
        f"  {np.sum(gaps <= 5e-4)} within 5e-4; the others are all above z = "
        f"{ours[gaps > 5e-4].min(initial=np.inf):.2f}"
    )
    print(f"  largest gap of the {checkable.sum()} below z = 5.2: {gaps[checkable].max():.1e}")
    return gaps[checkable].max() <= 5e-4
