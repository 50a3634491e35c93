"""What the cells mean: codes, arms, contacts, IDs and comparisons."""

import numpy as np
import pandas as pd
import pytest
from logs.reading import drawn, notes, read, rows

from opdose_cli import InputError

pytestmark = pytest.mark.usefixtures("workdir")


def states(*values):
    return rows("/ ".join(f"a,{day},{value}" for day, value in enumerate(values)))


def with_column(name, *values):
    """Two days for each of several people, who have one value each."""
    lines = (f"p{n},{day},{day},{value}" for n, value in enumerate(values) for day in (0, 1))
    return rows("/ ".join(lines), f"participant,time,state,{name}")


def served(*values):
    lines = (f"a,{day},0,{value}" for day, value in enumerate(values))
    return rows("/ ".join(lines), "participant,time,state,served")


def test_codes_for_unknown():
    content = states(1, 999, "999.0", 0)
    assert drawn(read(content, desirable="> 0", missing=[-99, 999, "UNK"])) == {"a": "1--0"}
    assert "set log.missing: [999]" in notes(read(content, desirable="> 0"))
    assert "set log.missing: [-99]" in notes(read(states(3, -99, 200), desirable="> 0"))
    assert "log.missing" not in notes(read(states(60, 99, 0, 100), desirable="> 0"))
    assert drawn(read(states(1, "unk", 0), missing="UNK")) == {"a": "1-0"}


def test_a_code_for_unknown_is_still_a_day_and_an_id():
    log = read(rows("99,98,1/ 99,99,0/ 99,100,99"), missing=99)
    assert drawn(log) == {"99": "10"}


@pytest.mark.parametrize(
    ("values", "rule"),
    [
        *((("95%", "80 %", "79.5%"), rule) for rule in (">= 80%", ">= 80", ">= 0.8")),
        *(((0.95, 0.8, 0.795), rule) for rule in (">= 80%", ">= 0.8")),
        ((95, 80, 79.5), ">= 80%"),
        (("95%", 0.8, "1%"), ">= 80%"),
        ((1.2, 0.8, 0), ">= 80%"),
        ((1, ".89999998", 0.89999), ">= 0.9"),
        ((10_000_002, 10_000_001, 10_000_000), "> 10000000"),
    ],
)
def test_shares_on_any_scale(values, rule):
    assert drawn(read(states(*values), desirable=rule)) == {"a": "110"}


@pytest.mark.parametrize(
    ("values", "rule", "message"),
    [
        ((0.95, 0.5), ">= 80", 'log.desirable: ">= 80%"'),
        (("100%", "50%"), ">= 1", '">= 100%".*">= 1%"'),
        ((0.95, 0.5, 0.7, 999), ">= 80%", '">= 0.8".*">= 80"'),
        (('"1,234"', 5), "> 10", "could be 1234 or 1.234"),
        ((1, 2), ">= prescribed", "no column 'prescribed'"),
    ],
)
def test_an_unclear_comparison_is_refused(values, rule, message):
    with pytest.raises(InputError, match=message):
        read(states(*values), desirable=rule)


def test_a_comparison_with_a_column():
    content = rows(
        "a,1,2,2/ a,2,2,3/ a,3,2,/ a,4,3,3/ b,1,1,2/ b,2,2,", "participant,time,state,Prescribed"
    )
    assert drawn(read(content, desirable=">= prescribed")) == {"a": "10-1", "b": "01"}


@pytest.mark.parametrize(
    "names",
    [
        ("treatment", "placebo"),
        ("Intervention", "Wait-list"),
        ("intervention", "waitlist"),
        ("T", "C"),
        ("calls", "usual care"),
        ("Treatment group", "Control group"),
        (1, 0),
    ],
)
def test_arms_that_name_themselves(names):
    log = read(with_column("arm", *names))
    assert log.treated.tolist() == [True, False]
    assert f"took '{names[0]}' as treated (1 person) and '{names[1]}' as control" in notes(log)


@pytest.mark.parametrize(
    ("heading", "names"),
    [
        ("arm", "CU"),
        ("arm", "NP"),
        ("arm", (1, 2)),
        ("control", (1, 0)),
        ("arm", ("active", "experimental")),
        ("arm", ("treatment", "placebo", "waitlist")),
    ],
)
def test_arms_that_do_not_are_refused(heading, names):
    with pytest.raises(InputError, match=r"With log\.treated: .*With log\.treated: "):
        read(with_column(heading, *names), arm=heading)


@pytest.mark.parametrize("named", [{}, {"treated": "phone calls", "control": "control"}])
@pytest.mark.parametrize("slip", ["phone calls.", "Phone-calls", "phone_calls;"])
def test_another_spelling_is_not_another_arm(slip, named):
    log = read(with_column("arm", "phone calls", slip, "control", "control."), **named)
    assert log.treated.tolist() == [True, True, False, False]


@pytest.mark.parametrize("names", [("B", "B-"), ("therapy", "therapy group")])
def test_a_named_arm_is_told_from_one_like_it(names):
    assert read(with_column("arm", *names), treated=names[0]).treated.tolist() == [True, False]


def test_one_named_arm_settles_two():
    assert read(with_column("arm", *"CU"), treated="C").treated.tolist() == [True, False]
    assert read(control="U").treated.tolist() == [True, False]


def test_a_third_arm_does_not_join_the_controls():
    with pytest.raises(InputError, match=r"With log\.control: \[none\]"):
        read(with_column("arm", "calls", "sms", "none"), treated="calls")
    log = read(treated="calls", control="none")
    assert (log.names, log.treated.tolist()) == (("p0", "p2"), [True, False])
    assert "Other arms are left out: 'sms' (1 person)" in notes(log)
    assert "skipped 2 (2 of people who are left out)" in notes(log)
    assert read(treated="calls", control=["none", "sms"]).treated.tolist() == [True, False, False]
    with pytest.raises(InputError, match="in both"):
        read(treated="calls", control=["calls", "sms"])


def test_contacts_coded_1_and_2():
    with pytest.raises(InputError, match=r"log\.contacted: \[1\], 43%.*\"> 0\", 100%"):
        read(served(1, 2, 2, 1, 2, 1, 2))
    assert drawn(read(contacted=1)) == {"a": "c00c0c0"}
    assert drawn(read(contacted="> 1")) == {"a": "0cc0c0c"}
    assert drawn(read(served(0, 2, 1))) == {"a": "0cc"}
    assert drawn(read(served("Reached", "no answer"), contacted="reached")) == {"a": "c0"}


@pytest.mark.parametrize(
    "pair", ["FN", "TN", "YF", "TY", "F0", "N1", ("F", "no"), ("x", "✓"), ("unchecked", "no")]
)
def test_labels_of_different_vocabularies_do_not_fall_together(pair):
    first, second = pair
    for content, key in ((states(*pair), "desirable"), (served(*pair), "contacted")):
        with pytest.raises(InputError, match=rf"log\.{key}"):
            read(content)
        with pytest.raises(InputError, match="not a number"):
            read(**{key: "> 0"})
    assert drawn(read(states(*pair), desirable=[first])) == {"a": "10"}
    assert drawn(read(desirable=[second])) == {"a": "01"}
    assert drawn(read(served(*pair), contacted=[second])) == {"a": "0c"}
    with pytest.raises(InputError, match="a binary outcome is 1 or 0"):
        read(with_column("outcome", *pair), endpoint="yes or no")
    covariates = read(covariates=["outcome"]).covariates
    assert (covariates[0] != covariates[1]).any()


@pytest.mark.parametrize(
    "values", [("yes", "Y", 1, "n"), ("T", "true", 1, "F"), ("Y", "y", 1, 0), ("✓", "ja", 1, "No")]
)
def test_spellings_of_one_answer_do(values):
    assert drawn(read(states(*values))) == drawn(read(desirable=["yes"])) == {"a": "1110"}
    assert drawn(read(served(*values))) == {"a": "ccc0"}
    log = read(with_column("outcome", *values), endpoint="yes or no")
    assert log.endpoint.tolist() == [1, 1, 1, 0]


def test_arms_of_different_vocabularies_do_not_fall_together():
    with pytest.raises(InputError, match=r"log\.treated"):
        read(with_column("arm", "F", "N"))


@pytest.mark.parametrize("word", ["N", "no", "Y"])
def test_an_answer_is_not_a_score(word):
    with pytest.raises(InputError, match="a continuous outcome is a number"):
        read(with_column("outcome", 12, word, 7), endpoint="number")
    assert np.isnan(read(endpoint="number", missing=[word]).endpoint[1])


def test_a_label_that_is_another_labels_value():
    frame = pd.DataFrame({"participant": "a", "time": [0, 1], "state": [1, 2]})
    frame.to_stata("log.dta", write_index=False, value_labels={"state": {1: "0", 2: "1"}})
    assert drawn(read(file="log.dta", desirable=[1])) == {"a": "01"}


def test_an_empty_column_is_not_a_dosage_of_zero():
    assert not read(served("", "")).has_contacts
    assert read(served(0, 0)).has_contacts


def test_an_unknown_contact_is_not_a_blank():
    served_as = read(served(1, "", 9), missing=9).served
    np.testing.assert_array_equal(served_as, [1, 0, np.nan])


@pytest.mark.parametrize("nobody", ["n/a", "#N/A", "NULL", "nan", ""])
def test_a_row_with_no_participant_is_skipped(nobody):
    log = read(rows(f"a,1,1/ a,2,0/ {nobody},1,1/ Nat,1,1"))
    assert log.names == ("a", "Nat")
    assert "skipped 1 (1 with no participant)" in notes(log)


@pytest.mark.parametrize("heading", ["participant", "time"])
def test_many_rows_are_not_skipped(heading):
    lines = [[person, day, day % 2] for person in "abcd" for day in range(20)]
    for line in lines[::5]:
        line[heading == "time"] = ""
    with pytest.raises(InputError, match=f"log.csv:2: 16 of 80 rows have no '{heading}'"):
        read(rows("/ ".join(",".join(map(str, line)) for line in lines)))


def restarting(heading, later=0):
    lines = (
        f"{site},{who},{day + later * (site == 'S')},{(day + who) % 2}"
        for site in "NS"
        for who in (1, 2)
        for day in range(3)
    )
    return rows("/ ".join(lines), f"{heading},id,time,state")


@pytest.mark.parametrize(
    ("heading", "later", "settings"),
    [("site", 0, {}), ("site", 0, {"repeats": "any"}), ("Clinic", 3, {}), ("unit", 0, {})],
)
def test_ids_that_restart_at_each_site(heading, later, settings):
    with pytest.raises(InputError, match=rf"log\.participant: \[{heading}, id\]"):
        read(restarting(heading, later), participant="id", **settings)
    log = read(participant=[heading, "id"], site=heading)
    assert log.names == ("N / 1", "N / 2", "S / 1", "S / 2")
    assert log.site.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(("heading", "values"), [("hospital", "0011"), ("clinic_room", "AABB")])
def test_a_column_that_only_sounds_like_a_site(heading, values):
    lines = (f"a,{day},1,{value}" for day, value in enumerate(values))
    assert read(rows("/ ".join(lines), f"participant,time,state,{heading}")).people == 1


def test_people_who_move_between_sites():
    log = read(restarting("site", later=3), participant=["id"])
    assert (log.people, log.site) == (2, None)
    with pytest.raises(InputError, match="is at two sites"):
        read(participant=["id"], site="site")


def test_an_outcome_and_covariates_for_each_person():
    content = rows(
        "a,2,1,,40,f/ a,1,0,yes,30,/ b,1,1,-9,,m/ b,2,1,,,m",
        "participant,time,state,outcome,age,sex",
    )
    log = read(content, endpoint="yes or no", missing=-9, covariates=["age", "sex"])
    np.testing.assert_array_equal(log.endpoint, [1, np.nan])
    np.testing.assert_array_equal(log.covariates, [[30, 1, 0], [np.nan, 0, 1]])
    with pytest.raises(InputError, match=r"log.csv:3: participant 'a' has two values of 'age'"):
        read(content, endpoint="number", outcome="age")
