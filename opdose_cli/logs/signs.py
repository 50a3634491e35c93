"""The signs, in a column's heading and its values, that it has one role or another."""

from opdose_cli.logs.cells import header_form
from opdose_cli.logs.profiles import DATED, MEASURED, Holds, Profile
from opdose_cli.logs.vocabulary import names_controls, only_names, suggests, words_of

MOST_TRIED, MOST_ARMS = 12, 6
CODES = (Holds.YES_OR_NO, Holds.WHOLE_NUMBERS, Holds.LABELS)


def named(columns: list[Profile], role: str) -> list[Profile]:
    return [own for own in columns if only_names(own.name, role)]


def times_of(person: Profile, columns: list[Profile]) -> list[Profile]:
    """The columns that could be times, and in which hardly anyone has a value twice."""
    times = [own for own in columns if own is not person and own.may_be_times]
    times.sort(key=lambda own: not suggests(own.name, "time"))
    return [own for own in times[:MOST_TRIED] if own.tells_apart_rows_of(person)]


def show_people_over_time(columns: list[Profile]) -> bool:
    """Whether one of them could be people who each have rows at times that they share."""
    people = [own for own in columns if own.may_name_people and not has_other_role(own)]
    people = [own for own in people if MOST_ARMS < own.distinct <= own.known / 2]
    dated = [own for own in columns if own.holds in DATED or only_names(own.name, "time")]
    shared = [own for own in dated if 2 * own.distinct <= own.known]
    return any(times_of(own, shared) for own in people[:MOST_TRIED])


def as_id(own: Profile) -> tuple[int, ...]:
    """A heading such as Patient ID is best, then one such as Device ID, then Patient age."""
    elsewhere = any(suggests(own.name, role) for role in ("site", "time", "state", "served", "arm"))
    elsewhere |= only_names(own.name, "worker")
    return only_names(own.name, "participant"), not elsewhere, suggests(own.name, "participant")


def may_be_an_amount(own: Profile) -> bool:
    """Years of school, or hours of practice."""
    return own.holds in MEASURED and header_form(own.name) in ("school", "practice")


def says_who(heading: str) -> bool:
    return not {"worker", "id", "no", "number", "code"}.isdisjoint(words_of(heading))


def says_period(heading: str) -> bool:
    return "period" in words_of(heading)


def says_time(heading: str) -> bool:
    return bool(suggests(heading, "time")) or words_of(heading) in (["futime"], ["exposure"])


def has_few_codes(own: Profile) -> bool:
    return own.holds in CODES and own.distinct <= MOST_ARMS


def may_be_the_arm(own: Profile) -> bool:
    return has_few_codes(own) and bool(suggests(own.name, "arm") or has_controls(own))


def has_controls(own: Profile) -> bool:
    return any(map(names_controls, own.column.labelled().known_texts))


def as_state(own: Profile) -> tuple[int, ...]:
    measured = bool(suggests(own.name, "outcome")) or own.name == "y"
    return suggests(own.name, "state"), measured, own.distinct == 2, own.holds in MEASURED


def has_other_role(own: Profile) -> bool:
    roles = ["participant", "served", "arm", "site"]
    if own.distinct > 2:  # Under Tutor, two values may be the arms.
        roles.append("worker")
    if own.holds is not Holds.YES_OR_NO:  # Under Event, these say whether there was one.
        roles.append("time")
    return own.name.startswith("redcap_") or any(only_names(own.name, role) for role in roles)
