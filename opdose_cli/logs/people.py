"""What is known of each person, from the log's own columns or from a file with a row for each."""

from dataclasses import dataclass, field, replace

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError, refuse
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs import arms, labels
from opdose_cli.logs.cells import header_form, label
from opdose_cli.logs.doubts import Reading, TwoReadings, as_yaml
from opdose_cli.logs.identities import id_form
from opdose_cli.logs.numbers import Numbers
from opdose_cli.logs.rows import Rows, required_column
from opdose_cli.logs.sheets import Field, some
from opdose_cli.study.designs import Array, Index, Mask
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

_MOST_UNLISTED = 0.25
_MOST_CATEGORIES = 500


@dataclass(frozen=True)
class Attribute:
    """A column that has a value for each person, on one of their rows or on several."""

    column: Field
    person: Index
    names: list[str]
    listed: bool
    """Whether it comes from the people file."""
    rows: Index
    """Which of its sheet's rows these are."""

    def first_known(self, values: Array) -> Array:
        own = np.full(len(self.names), np.nan)
        known = np.flatnonzero(~np.isnan(values))[::-1]
        own[self.person[known]] = values[known]  # Of several assignments, the last one stays.
        return own

    def differing(self, values: Array) -> Mask:
        """The rows that contradict their person's first value."""
        return ~np.isnan(values) & (values != self.first_known(values)[self.person])

    def only_value(self, values: Array, problem: str = "", advice: str = "") -> Array:
        """Each person's value. It is an error for anyone to have two."""
        if self.differing(values).any():
            advice = advice or "Give each person one."
            raise InputError(f"{self.conflict(values, problem)} {advice}")
        return self.first_known(values)

    def conflict(self, values: Array, problem: str) -> str:
        """A sentence on the first person who has two values."""
        row, column = self.differing(values).argmax(), self.column.labelled()
        first = (~np.isnan(values) & (self.person == self.person[row])).argmax()
        return (
            f"{column.source}:{column.lines[row]}: participant "
            f"{quoted(self.names[self.person[row]])} "
            f"{problem or f'has two values of {quoted(column.name)}'}, "
            f"{quoted(column.text(first))} and {quoted(column.text(row))}."
        )


@dataclass
class People:
    study: Study
    names: list[str]
    in_log: tuple[Rows, Index]
    """The log's rows from earliest to latest, and the person of each."""
    in_list: tuple[Rows, Index] | None
    used_columns: set[int | None] = field(default_factory=set)
    notes: list[LogNote] = field(default_factory=list)
    in_contacts: tuple[Rows, Index] | None = None
    """Once a list of contacts is read: those that were made, from earliest to latest."""

    def in_any_file(self, name: str) -> bool:
        """Whether the log or the people file has such a column."""
        files = filter(None, (self.in_list, self.in_log))
        return any(header_form(name) in map(header_form, rows.sheet.header) for rows, _ in files)

    def find(self, name: str, among: Mask | None = None) -> Attribute | None:
        """The column, from the people file if that has it. `among` leaves other people out."""
        for rows, person in filter(None, (self.in_list, self.in_log)):
            if (position := rows.sheet.position(name)) is not None:
                if among is not None and not among[person].all():
                    rows, person = rows.take(among[person]), person[among[person]]
                self.used_columns.add(self.in_log[0].sheet.position(name))
                column = rows.column(rows.sheet.header[position])
                assert column
                listed = rows.sheet is not self.in_log[0].sheet
                return Attribute(column, person, self.names, listed, rows.kept)
        return None

    def require(self, name: str, key: str, among: Mask | None = None) -> Attribute:
        found = self.find(name, among)
        if not found:
            other = f" {self.in_list[0].sheet.lacks(name)}" if self.in_list else ""
            required_column(self.study, self.in_log[0].sheet, name, key, other)
        assert found
        return found

    @property
    def listed(self) -> Mask:
        """Who has a row in the people file."""
        return np.isin(np.arange(len(self.names)), self.in_list[1] if self.in_list else [])

    def some(self, chosen: Mask) -> str:
        return some((self.names[index] for index in np.flatnonzero(chosen)), 8)

    def unmatched(self, present: Mask, has_rows: Mask) -> list[LogNote]:
        """Notes on the people who are in one file and not the other, or have no state."""
        source = self.study.log
        assert source
        in_log = np.isin(np.arange(len(self.names)), self.in_log[1])
        other = source.people.file if source.people else ""
        advice = ""
        if source.absent == "lapsed":
            advice = (
                " To count them as lapsed, give log.start, with log.end or log.follow_up: horizon."
            )
        groups = (
            (in_log & ~self.listed & bool(other), f"In {source.file} but not in {other}", ""),
            (~in_log & ~present, f"In {other} but not in {source.file}", advice),
            (in_log & ~present, "With no state in any period", ""),
        )

        def listed(who: Mask) -> str:
            return f"{words.several(who.sum(), 'ID')}, {self.some(who)}"

        notes = [
            LogNote(f"{what}: {listed(who)}.{more}", "rows")
            for who, what, more in groups
            if who.any()
        ]
        if (unseen := present & ~has_rows).any():
            notes.append(
                LogNote(f"Lapsed throughout, for having no entry in the log: {listed(unseen)}.")
            )
        return notes

    def arms(self, present: Mask) -> tuple[Array, Mask] | None:
        """Each person's arm as `read_arms` numbers them, or NaN; and who changed theirs. Those who
        are not `present` have no state, and may never have been randomized."""
        source = self.study.log
        assert source
        if source.arm or source.treated or source.control or source.arm_changes:
            found = self.require(source.arm or "arm", "log.arm")
        elif not (found := self.find("arm")):  # type: ignore[assignment]
            return None
        try:
            values, taken_as = arms.read_arms(self.study, found.column)
        except TwoReadings:  # A label that nobody with a state has may be for screen failures.
            usual = set(found.column.take(present[found.person]).texts)
            rows = found.column.convert(usual.__contains__, bool)
            values = np.where(found.column.missing, np.nan, arms.LEFT_OUT)
            values[rows], taken_as = arms.read_arms(self.study, found.column.take(rows))
            taken_as[arms.LEFT_OUT] += found.column.take(~rows).labelled().known_texts
        arm, changed = self._first_arm(found, values, "is in both arms")
        self._require_value(found, arm, present, "arm")
        sizes = {own: words.several((arm == own).sum(), "person", "people") for own in taken_as}
        taken = [
            f"{some(taken_as[own])} as {role} ({sizes[own]})"
            for own, role in ((arms.TREATED, "treated"), (arms.CONTROL, "control"))
            if taken_as[own]
        ]
        self.notes.append(
            LogNote(f"Column {quoted(found.column.name)}: took {' and '.join(taken)}.", "nothing")
        )
        if others := taken_as[arms.LEFT_OUT]:
            self.notes.append(
                LogNote(
                    f"Other arms are left out: {some(others)} ({sizes[arms.LEFT_OUT]}).", "nothing"
                )
            )
        return arm, changed

    def _first_arm(self, found: Attribute, values: Array, problem: str) -> tuple[Array, Mask]:
        assert self.study.log
        changed = np.bincount(found.person, found.differing(values), len(self.names)) > 0
        if found.listed:  # Its rows have no order in time.
            return found.only_value(values, problem, self._restart_advice()), changed
        if changed.any() and not self.study.log.arm_changes:
            raise TwoReadings(
                f"{found.conflict(values, problem)} In all, "
                f"{words.several(changed.sum(), 'person changes', 'people change')} arms. Mend "
                "any that is a slip. A crossover trial cannot be analyzed past its first period.",
                Reading({"arm_changes": "first"}, "each stays in their first arm, as randomized"),
            )
        return found.first_known(values), changed

    def arm_numbers(self, present: Mask) -> Index | None:
        """As `Log.arm` has them."""
        source, names = self.study.log, tuple(arm.name for arm in self.study.arms)
        assert source
        if source.treated != names or not names:
            return None
        found = self.require(source.arm or "arm", "log.arm", present)
        numbers = arms.arm_numbers(self.study, found.column)
        numbers = self._first_arm(found, numbers, "is in two arms")[0]
        return np.nan_to_num(numbers, nan=len(names)).astype(np.intp)

    def sites(self, among: Mask, present: Mask) -> tuple[Index | None, tuple[str, ...], Mask]:
        """Each person's site as a number from 0, the sites' names, and who of `among` has one."""
        source = self.study.log
        assert source
        given = source.site
        found = self.require(given, "log.site", among) if given else self.find("site", among)
        if not found:
            return None, (), among
        column = found.column.labelled()
        order = sorted(set(map(id_form, column.known_texts)))
        number = {form: index for index, form in enumerate(order)}
        values = column.convert(lambda text: number.get(id_form(text), np.nan))
        incomplete = np.isnan(found.first_known(values)[present]).any()
        if not given and (incomplete or found.differing(values).any()):
            return None, (), among
        site = found.only_value(values, "is at two sites", self._restart_advice(column.name))
        self._require_value(found, site, present, "site")
        among = among & ~np.isnan(site)
        used, texts = np.unique(site[among]), {id_form(t): t for t in sorted(column.known_texts)}
        names = tuple(texts[order[int(index)]] for index in used)
        return np.searchsorted(used, site), names, among

    def covariates(self, present: Mask) -> tuple[Array, tuple[str, ...]]:
        """Each person's first known values, and each column's name. Labels become a column of 0 and
        1 for each."""
        source = self.study.log
        assert source
        for key in ("categories", "numeric"):
            for name in (name for name in getattr(source, key) if name not in source.covariates):
                problem = f"has {quoted(name)}, which is not in log.covariates. Add it there."
                refuse(self.study, f"log.{key}", problem)
        columns = [np.zeros((len(self.names), 0))]
        for name in source.covariates:
            found = self.require(name, "log.covariates", present)
            values, levels, notes = self._covariate(name, found.column)
            self.notes += notes
            own = found.first_known(values)[:, None]
            columns.append(
                np.where(np.isnan(own), np.nan, own == np.arange(levels)) if levels else own
            )
        named = zip(source.covariates, columns[1:], strict=True)
        return np.hstack(columns), tuple(name for name, own in named for _ in own.T)

    def _covariate(self, name: str, column: Field) -> tuple[Array, int, list[LogNote]]:
        """As `labels.covariate`, unless the study says which kind it is."""
        study, source = self.study, self.study.log
        assert source
        if name in source.numeric:
            if name in source.categories:
                refuse(study, "log.numeric", f"has {quoted(name)}, as log.categories does.")
            numbers = Numbers.of(replace(column, labels={}))
            numbers.refuse(numbers.words, "but is in log.numeric. List codes in log.missing.")
            return numbers.value[column.codes], 0, numbers.codes_note()
        if name not in source.categories:
            return labels.covariate(column)
        levels = {text: n for n, text in enumerate(sorted(set(map(label, column.known_texts))))}
        if len(levels) > _MOST_CATEGORIES:
            problem = f"has {quoted(name)}, with over {_MOST_CATEGORIES} values."
            refuse(study, "log.categories", f"{problem} Give so many strata as log.site instead.")
        return column.convert(lambda text: levels.get(label(text), np.nan)), len(levels), []

    def _require_value(self, found: Attribute, values: Array, present: Mask, what: str) -> None:
        """Someone whom the people file does not list is left out. Anyone else must have a value."""
        unlisted = present & ~self.listed & found.listed
        if (lacking := present & np.isnan(values) & ~unlisted).any():
            name = self.names[lacking.argmax()]
            line = found.column.lines[found.person == lacking.argmax()].min(
                initial=np.iinfo(int).max
            )
            place = f":{line}" if lacking.argmax() in found.person else ""
            raise InputError(
                f"{found.column.source}{place}: participant {quoted(name)} has no {what}."
            )
        if unlisted.sum() > max(_MOST_UNLISTED * present.sum(), 2) or (unlisted == present).all():
            raise InputError(
                f"{found.column.source}: has no row, and so no {what}, for {unlisted.sum():,} of "
                f"the log's {present.sum():,} people: {self.some(unlisted)}. Its own IDs are like "
                f"{self.some(self.listed)}. Make them match."
            )
        if unlisted.any():
            self.notes.append(
                LogNote(f"Left out for want of their {what}: {self.some(unlisted)}.", "nothing")
            )

    def _restart_advice(self, site: str = "site") -> str:
        advice = "If that is one person, give them only the one that they had when randomized."
        if " / " in (name := self.in_log[0].who.name):
            return advice
        both = as_yaml((site, name))
        return f"{advice} If IDs restart at each site, set log.participant: {both}."
