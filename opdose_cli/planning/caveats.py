"""Notes on how far an answer can be trusted."""

from dataclasses import replace

import numpy as np

from opdose_cli import words
from opdose_cli.model.designs import Designs
from opdose_cli.model.exact import averaging_factor
from opdose_cli.model.power import arms_of, power_of
from opdose_cli.model.study import Study


def approximation_notes(designs: Designs, power: bool = True) -> list[str]:
    return []


def sameness_notes(study: Study, design: Designs) -> list[str]:
    return []
