"""The loop that searches and confirms, on made-up forecasts that are poor."""

import numpy as np
import pytest
from helpers import study
from scipy.special import ndtr, ndtri

from opdose_cli.engines.confirming import Confirming, Proposal
from opdose_cli.grid import expand

PEOPLE = np.arange(2, 3000.0)


class Line:
    """Power whose normal score rises with the people, and is 80% at so many."""

    def __init__(self, enough, slope):
        self.enough, self.slope = enough, slope

    def at(self, people):
        return ndtr(ndtri(0.8) + self.slope * (people - self.enough + 1e-6))

    def power(self, design):
        return self.at(design.treated)


class Engine(Confirming):
    simulates, margin, near_enough = True, 0.012, 0.045

    def __init__(self, forecast, truth):
        self.forecast, self.truth = forecast, truth

    def first_guess(self, trial, targets):
        return trial

    def proposed(self, near, varies, search):
        return Proposal(search([self.forecast]), [self.forecast], near)

    def confirmed_power(self, trial, draws):
        return self.truth.power(trial)

    def forecast_is_exact(self, trial):
        return False


def fewest(forecasts, trial, aims):
    return trial.sized(PEOPLE[np.argmax(forecasts[0].at(PEOPLE) >= aims[0])])


@pytest.mark.parametrize("foreseen", [440, 470, 530, 560])
@pytest.mark.parametrize("slope", [0.002, 0.004, 0.012, 0.025])
def test_a_search_ends_near_its_target_though_the_forecasts_slope_is_wrong(foreseen, slope):
    engine = Engine(forecast=Line(foreseen, 0.005), truth=Line(500, slope))
    trial = expand(study(servers=5, treated=100)).designs
    found = engine.confirmed_search(trial, np.array([0.8]), fewest, "people", None)
    assert 0.8 <= engine.truth.power(found)[0] < 0.83
