"""Which column has which role. It takes both a heading and values that bear it out to be sure."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from opdose_cli.errors import InputError
from opdose_cli.logs import signs
from opdose_cli.logs.cells import header_form
from opdose_cli.logs.choices import Choice
from opdose_cli.logs.doubts import Reading
from opdose_cli.logs.events import REDCAP_EVENT
from opdose_cli.logs.headers import Series, period_series
from opdose_cli.logs.identities import identifier
from opdose_cli.logs.profiles import DATED, MEASURED, Holds, Profile
from opdose_cli.logs.record_keys import OF_STATES, keys_given
from opdose_cli.logs.rows import Rows, id_columns
from opdose_cli.logs.sheets import Field, Sheet, some
from opdose_cli.logs.vocabulary import (
    names_a_trait,
    names_something_good,
    names_treatment,
    only_names,
    suggests,
)
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

_MOST_OFFERED, _MOST_MARKS = 6, 12
_NAMES = (Holds.WHOLE_NUMBERS, Holds.LABELS, Holds.TEXT)
_NUMBERS = (Holds.WHOLE_NUMBERS, Holds.NUMBERS)
_SOUGHT = {
    "participant": "names the person",
    "time": "has the times",
    "state": "has the states",
    "served": "marks a contact, if any",
    "arm": "has the arms, if any. Of 1 and 0, the 1 is treated unless log.treated says otherwise",
    "site": "has the sites, if any",
    "worker": "has each person's own worker, if any",
    "outcome": "has the outcome, if any",
    "outcome_time": "has the time to an event, or for which events were counted, if any",
    "wedge_period": "has the period of a stepped wedge, if any",
    "start": "has the start of follow-up, if any",
    "end": "has the end of follow-up, if any",
}
ROLES = tuple(_SOUGHT)
OPTIONAL_ROLES = ROLES[3:]


def without(role: str) -> Reading:
    return Reading({role: None}, "the file has no such column")


@dataclass
class Roles:
    """The keys that the study's log section has already are kept."""

    study: Study
    sheet: Sheet
    free: list[Profile]
    """The columns that have no role yet."""
    found: dict[str, Any] = field(default_factory=dict)
    """The keys that the file shows."""
    choices: list[Choice] = field(default_factory=list)
    only_outcomes: bool = False
    """Whether the file has a row for each person, and no states."""

    @classmethod
    def of(cls, study: Study, sheet: Sheet, profiles: list[Profile]) -> "Roles":
        headings = Counter(own.name for own in profiles)
        usable = [own for own in profiles if own.name and own.distinct and headings[own.name] == 1]
        roles, series = cls(study, sheet, usable), period_series(sheet.header)
        of_periods = {profiles[position] for one in series for position in one.positions}
        outside = [own for own in usable if own not in of_periods]
        if wide := roles._is_wide(series, outside):
            roles.free = outside
        roles.only_outcomes = not wide and roles._has_only_outcomes()
        if person := roles._row_names() if wide or roles.only_outcomes else roles._participant():
            person = roles._only_peoples_rows(person)
            if wide:
                roles._series(series)
            elif not roles.only_outcomes:
                roles._time_and_state(person)
            roles._arm(person)
            roles._worker(person)
            if roles.only_outcomes:
                roles._outcomes()
            else:
                roles._others(person, wide)
        return roles

    def _given(self, key: str) -> Any:
        return getattr(self.study.log, key)

    def _is_stated(self, key: str) -> bool:
        """A key may be stated as None, to say that there is no such column."""
        return f"log.{key}" in self.study.places

    def _has(self, heading: str) -> bool:
        return header_form(heading) in map(header_form, self.sheet.header)

    def _choose(
        self,
        role: str,
        candidates: list[Profile],
        sure: list[Profile],
        has_default: bool = False,
        first: Sequence[Reading] = (),
        last: Sequence[Reading] = (),
    ) -> Profile | None:
        """The stated column, or the only sure one; or else the first candidate, as a choice."""
        if self._is_stated(role):
            name = header_form(self._given(role) or "")
            chosen = next((own for own in self.free if header_form(own.name) == name), None)
        elif len(sure) == 1:
            chosen, self.found[role] = sure[0], sure[0].name
        elif candidates:
            chosen = None if first else candidates[0]
            problem = f"The file does not show which column {_SOUGHT[role]}."
            if rest := candidates[_MOST_OFFERED:]:
                problem += f" Beside these there are {some((own.name for own in rest), 8)}."
            offered = [
                Reading({role: own.name}, own.in_words) for own in candidates[:_MOST_OFFERED]
            ]
            if role in OPTIONAL_ROLES:
                has_default, last = True, () if first else [without(role)]
            self.choices.append(Choice(role, problem, (*first, *offered, *last), has_default))
        else:
            return None
        self.free = [own for own in self.free if own is not chosen]
        return chosen

    def _is_wide(self, series: list[Series], outside: list[Profile]) -> bool:
        """Headings such as q1, q2 and q3 are no periods if other columns are people and times."""
        if self._given("layout") or self._given("time") or not series:
            return bool(self._given("layout") == "wide")
        who = self._given("participant")
        ids = self._ids(outside) or [own for own in outside if own.may_name_people]
        if not any(own.is_unique for own in ids):
            return False
        repeated = [own for own in ids if not own.is_unique][: signs.MOST_TRIED]
        times = [time for own in repeated for time in signs.times_of(own, outside)]
        if signs.named(times, "time"):
            return False
        if times and not who and not any(one.plain for one in series):
            headings = some((self.sheet.header[at] for at in series[0].positions), 3)
            readings = (
                Reading({"layout": "wide"}, "they are, and each row is a person"),
                Reading({"layout": "long"}, "a person has several rows"),
            )
            problem = f"The file does not show whether {headings} are periods."
            self.choices.append(Choice("layout", problem, readings))
        else:
            self.found["layout"] = "wide"
        return True

    def _ids(self, columns: list[Profile]) -> list[Profile]:
        """The stated one, or else those of these columns that are headed as IDs."""
        if self._given("participant"):
            return [Profile.of(identifier(id_columns(self.study, self.sheet, "log")))]
        return signs.named(columns, "participant")

    def _has_only_outcomes(self) -> bool:
        """Nobody has a second row, there are arms, and nothing speaks of states."""
        if keys_given(self.study, (*OF_STATES, "time")) or self._has("state"):
            return False
        ids = self._ids(self.free)
        if not (ids and all(own.is_unique for own in ids)):
            return False
        # Under ID, an export may only number its rows.
        if not self._given("participant") and signs.show_people_over_time(self.free):
            return False
        return bool(self._given("arm")) or any(map(signs.may_be_the_arm, self.free))

    def _row_names(self) -> Profile | None:
        """With a row for each person, any column that tells every row apart will do."""
        if self._is_stated("participant"):
            return self._stated_people()
        ids = [own for own in self.free if own.is_unique and own.may_name_people]
        ids.sort(
            key=lambda own: (signs.as_id(own), own.distinct, not own.numbers_rows), reverse=True
        )
        whole = [own for own in ids if only_names(own.name, "participant") or own.is_on_every_row]
        return self._choose(
            "participant", ids, [] if self.choices else whole[:1], self._has_usual_id
        )

    def _stated_people(self) -> Profile | None:
        with suppress(InputError):  # The reader will say what is wrong.
            parts = id_columns(self.study, self.sheet, "log")
            self.free = [own for own in self.free if own.column is not parts[-1]]
            return Profile.of(identifier(parts))
        return None

    @property
    def _has_usual_id(self) -> bool:
        return any(map(self._has, ("participant", "record_id", REDCAP_EVENT)))

    def _participant(self) -> Profile | None:
        if self._is_stated("participant"):
            return self._stated_people()
        named = signs.named(self.free, "participant")
        if usual := self._has("participant") or self._has(REDCAP_EVENT):
            with suppress(InputError):
                column = id_columns(self.study, self.sheet, "log")[0]
                named = [own for own in self.free if own.column is column]
        ids = [own for own in self.free if own in named or own.may_name_people]
        ids = [own for own in ids if own.distinct < own.known]
        ids.sort(key=lambda own: (own in named, signs.as_id(own), own.distinct), reverse=True)
        times = {own: signs.times_of(own, self.free) for own in ids[: signs.MOST_TRIED]}
        ids = sorted(
            times,
            key=lambda own: (own in named, bool(signs.named(times[own], "time")), bool(times[own])),
            reverse=True,
        )
        sure = []
        if ids and named and all(own.is_like(ids[0]) for own in named):
            if not signs.named(times[ids[0]], "time") and (both := self._within_sites(ids[0])):
                return both
            if usual or times[ids[0]] or any(own.holds in DATED for own in self.free):
                sure = ids[:1]
        return self._choose("participant", ids, sure, self._has_usual_id)

    def _within_sites(self, who: Profile) -> Profile | None:
        """IDs restart if one has several rows at a time, but never within a site."""
        for site in signs.named(self.free, "site"):
            both = Profile.of(identifier([site.column, who.column]))
            if signs.named(signs.times_of(both, self.free), "time"):
                self.found["participant"] = site.name, who.name
                self.free.remove(who)
                return both
        return None

    def _only_peoples_rows(self, person: Profile) -> Profile:
        """Totals, repeated headers and codes for unknown say nothing of what a column holds."""
        assert self.study.log
        who = self._given("participant") or self.found.get("participant", person.name)
        study = replace(self.study, log=replace(self.study.log, participant=who))
        try:
            kept, unknown = Rows.of(study, self.sheet, "log", [])[0].kept, self.study.log.missing
        except InputError:  # The column may be a wrong guess. The reader will say what is amiss.
            return person
        if len(kept) == len(self.sheet.lines) and not unknown:
            return person
        self.free = [Profile.of(own.column.take(kept).without(unknown)) for own in self.free]
        return Profile.of(person.column.take(kept))

    def _time_and_state(self, person: Profile) -> None:
        self.free = [own for own in self.free if not own.numbers_rows]
        varying = [own for own in self.free if own.varies_within(person)]
        fitting = signs.times_of(person, varying)
        times = [own for own in varying if own.may_be_times]
        named = [own for own in times if own.holds in DATED or only_names(own.name, "time")]
        times.sort(key=lambda own: (own in named, own in fitting, -own.distinct), reverse=True)
        sure = [own for own in named if own in fitting or own.holds in DATED]
        sure = [own for own in times if own.name == REDCAP_EVENT] or sure
        likely = [own for own in times if own in named or own in fitting]
        numbers = [own for own in varying if own.holds in _NUMBERS]
        has_default = self._has("time") or self._has(REDCAP_EVENT)
        time = self._choose("time", likely or times or numbers, sure, has_default)

        marks = [
            own for own in self.free if own.holds in signs.CODES and own.distinct <= _MOST_MARKS
        ]
        self._served(marks)
        states = [
            own
            for own in self.free
            if own.holds in (*MEASURED, Holds.LABELS)
            and (
                suggests(own.name, "state")
                # What is the same for everyone at each time, such as a visit's dummy, is no state.
                or (own in varying and not signs.has_other_role(own) and not own.follows(time))
            )
        ]
        states.sort(key=lambda own: (own in varying, signs.as_state(own)), reverse=True)
        named = [own for own in signs.named(states, "state") if own in varying]
        usual = [own for own in states if header_form(own.name) == "state" and own.distinct <= 2]
        sure = usual or [own for own in named if names_something_good(own.name)] or named
        events = []
        if time and time.holds in DATED:
            events = [Reading({"state": None, "absent": "lapsed"}, "each row is a desirable event")]
        has_default = self._has("state") or self._given("absent") == "lapsed"
        self._choose("state", states, sure, has_default, last=events)
        if not states and events and time and names_something_good(time.name):
            self.found |= {} if self._given("absent") else {"absent": "lapsed"}

    def _served(self, marks: list[Profile]) -> Profile | None:
        if self._given("contacts"):
            return None
        marks = [own for own in marks if suggests(own.name, "served")]
        return self._choose("served", marks, self._sure("served", marks))

    def _series(self, series: list[Series]) -> None:
        """Each set of a wide file's columns is taken as one column, under its headings' words."""
        outside, stems = self.free, {}
        for one in series[: signs.MOST_TRIED]:
            parts = [self.sheet.column_at(position) for position in one.positions]
            stems[Profile.of(Field.stacked(one.name, parts))] = one
        self.free = list(stems)
        calls = [own for own in stems if suggests(own.name, "served")]
        self._choose("served", calls, [o for o in calls if only_names(stems[o].stem, "served")])
        states = sorted(self.free, key=signs.as_state, reverse=True)
        if len(states) > 1:  # Headings that are only dates have no words, and are the default.
            sure = [own for own in states if names_something_good(own.name) or not stems[own].stem]
            self._choose("state", states, sure, has_default=True)
        self.free = outside

    def _worker(self, person: Profile) -> None:
        """A name that changes within people may only be that of whoever made each contact."""
        names = [own for own in signs.named(self.free, "worker") if own.holds in _NAMES]
        names = [own for own in names if 1 < own.distinct < person.distinct]
        plain = [own for own in names if not own.varies_within(person)]
        # Under Tutor, numbers may be hours.
        sure = [own for own in plain if own.holds not in MEASURED or signs.says_who(own.name)]
        self._choose("worker", names, sure, first=[] if plain else [without("worker")])

    def _arm(self, person: Profile) -> None:
        codes = list(filter(signs.has_few_codes, self.free))
        codes = [own for own in codes if own.distinct > 1 and not names_a_trait(own.name)]
        fixed = [own for own in codes if not own.varies_within(person)]
        likely = list(filter(signs.may_be_the_arm, codes))
        likely.sort(key=lambda own: (own in fixed, suggests(own.name, "arm")), reverse=True)
        sure = [own for own in self._sure("arm", likely) if own in fixed or own not in codes]
        # Without an arm everyone counts as served, so any column that splits the people is offered.
        others = [own for own in fixed if own not in likely and not signs.has_other_role(own)]
        others = [own for own in others if own.distinct < max(person.distinct, 3)]
        first = [] if likely else [without("arm")]
        arm = self._choose("arm", likely + others, sure, first=first)
        if not arm or arm.holds is not Holds.YES_OR_NO or signs.has_controls(arm):
            return
        plain = header_form(arm.name) == "arm" or names_treatment(arm.name)
        if not plain and not self._given("treated") and not self._given("control"):
            readings = tuple(
                Reading({"treated": (text,)}, "the others are the controls")
                for text in sorted(arm.column.labelled().known_texts, reverse=True)
            )
            problem = f"The file does not show which value of {quoted(arm.name)} is treated."
            self.choices.append(Choice("treated", problem, readings, has_default=True))

    def _others(self, person: Profile, wide: bool) -> None:
        fixed = [own for own in self.free if not own.varies_within(person)]
        suited: dict[str, Callable[[Profile], bool]] = {
            "site": lambda own: only_names(own.name, "site"),
            "outcome": lambda own: own.holds in MEASURED,
        }
        if not (wide or "state" in self.found or self._given("state")):
            suited |= dict.fromkeys(("start", "end"), lambda own: own.holds in DATED)
        for role, suits in suited.items():
            candidates = [own for own in fixed if suggests(own.name, role) and suits(own)]
            sure = [own for own in signs.named(candidates, role) if not signs.may_be_an_amount(own)]
            self._choose(role, candidates, sure)

    def _outcomes(self) -> None:
        sites = signs.named(self.free, "site")
        self._choose("site", sites, [own for own in sites if not signs.may_be_an_amount(own)])
        for role, says in (("wedge_period", signs.says_period), ("outcome_time", signs.says_time)):
            numbers = [own for own in self.free if own.holds in _NUMBERS and says(own.name)]
            usual = [own for own in self.free if header_form(own.name) == header_form(role)]
            self._choose(role, numbers, usual)
        measured = [own for own in self.free if own.holds in MEASURED and not own.numbers_rows]
        measured.sort(
            key=lambda own: (suggests(own.name, "outcome"), not names_a_trait(own.name)),
            reverse=True,
        )
        self._choose("outcome", measured, signs.named(measured, "outcome"))

    def _sure(self, role: str, candidates: list[Profile]) -> list[Profile]:
        """The column that is read for the role anyway, or else a lone candidate named for it."""
        usual = [own for own in self.free if header_form(own.name) == role]
        return usual or (signs.named(candidates, role) if len(candidates) == 1 else [])
