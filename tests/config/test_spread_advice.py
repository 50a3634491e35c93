"""A spread that a message suggests can be used, however near 0 or 1 the mean share is."""

import re

import pytest

import opdose_cli
from opdose_cli import InputError, load_study
from opdose_cli.grid import expand
from opdose_cli.study.population import population

SHARES = [0.0004, 0.03, 0.5, 0.97, 0.9996]
DESIGN = {"servers": 50, "treated": 100, "horizon": 400}


def rates(share, **model):
    model |= {"lapse": 1 - share, "recovery": share, "service_rate": 3, "success": 0.1}
    return {"model": model, "design": DESIGN}


def suggestion(pattern, text):
    return float(re.search(rf"{pattern} (\d[\d.e-]*\d)", text)[1])


@pytest.mark.parametrize("share", SHARES)
def test_an_impossible_spread_is_answered_with_a_sensible_one(share):
    with pytest.raises(InputError, match=f"a mean of {share} must") as error:
        load_study(rates(share, between_sd=0.4999 if share != 0.5 else 0.49999999999))
    people = population(
        expand(load_study(rates(share, between_sd=suggestion("try", str(error.value))))).designs
    )
    # At the limit nobody would ever change state; here most of the changing remains.
    changing = people.average(people.untreated * (1 - people.untreated))[0]
    assert changing / (share * (1 - share)) == pytest.approx(0.75, abs=0.03)


@pytest.mark.parametrize(
    "model",
    [{"lapse": 0.1, "recovery": 0}, {"clock": "discrete", "lapse": 0.05, "recovery": 0.99}],
)
def test_nothing_is_suggested_where_no_spread_is_possible(model):
    with pytest.raises(InputError, match=r"se model\.types") as error:
        load_study({"model": model | {"between_sd": 0.3}})
    assert "try" not in str(error.value)


@pytest.mark.parametrize("share", [0.03, 0.5, 0.97])
@pytest.mark.parametrize("key", ["model.between_sd", "summary.outcome_sd"])
def test_the_note_on_identical_people_names_a_value_that_gives_its_power(share, key):
    config = rates(share)
    if key == "summary.outcome_sd":
        summary = {"control_share": share, "mean_lapse": 1 / share}
        config |= {"model": {"service_rate": 3, "success": 0.1}, "summary": summary}
    config["model"]["success"] = 0.1 * (share * (1 - share)) ** 0.5 / (1 - share) / 3
    note = " ".join(opdose_cli.power(load_study(config)).notes)
    value = suggestion(f"modest {key.partition('.')[2]} of", note)
    power = opdose_cli.power(load_study(config, {key: value}))["power"][0]
    assert power == pytest.approx(suggestion("(?:about|over)", note) / 100, abs=0.03)
