"""What is known of each person, from the log's own columns or from a file with a row for each."""

from dataclasses import dataclass, field

import numpy as np

from opdose_cli import words
from opdose_cli.errors import InputError
from opdose_cli.findings.logs import LogNote
from opdose_cli.logs import arms, labels
from opdose_cli.logs.doubts import as_yaml
from opdose_cli.logs.identities import id_form
from opdose_cli.logs.rows import Rows, required_column
from opdose_cli.logs.sheets import Field, some
from opdose_cli.study.designs import Array, Index, Mask
from opdose_cli.study.records import Study
from opdose_cli.words import quoted

_MOST_UNLISTED = 0.25


@dataclass(frozen=True)
class Attribute:
    """A column that has a value for each person, on one of their rows or on several."""

    column: Field
    person: Index
    names: list[str]
    listed: bool
    """Whether it comes from the people file."""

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
        if (differs := self.differing(values)).any():
            row, column = differs.argmax(), self.column.labelled()
            first = (~np.isnan(values) & (self.person == self.person[row])).argmax()
            raise InputError(
                f"{column.source}:{column.lines[row]}: participant "
                f"{quoted(self.names[self.person[row]])} "
                f"{problem or f'has two values of {quoted(column.name)}'}, "
                f"{quoted(column.text(first))} and {quoted(column.text(row))}. "
                f"{advice or 'Give each person one.'}"
            )
        return self.first_known(values)


@dataclass
class People:
    study: Study
    names: list[str]
    in_log: tuple[Rows, Index]
    """The log's rows from earliest to latest, and the person of each."""
    in_list: tuple[Rows, Index] | None
    used_columns: set[int | None] = field(default_factory=set)
    notes: list[LogNote] = field(default_factory=list)

    def find(self, name: str, among: Mask | None = None) -> Attribute | None:
        """The column, from the people file if that has it. `among` leaves other people out."""
        for rows, person in filter(None, (self.in_list, self.in_log)):
            if (position := rows.sheet.position(name)) is not None:
                if among is not None and not among[person].all():
                    rows, person = rows.take(among[person]), person[among[person]]
                self.used_columns.add(self.in_log[0].sheet.position(name))
                column = rows.column(rows.sheet.header[position])
                assert column
                return Attribute(column, person, self.names, rows.sheet is not self.in_log[0].sheet)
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
            (~in_log & ~present, f"In {other} but not in {source.file}, and left out", advice),
            (in_log & ~present, "Left out for having no state in any period", ""),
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

    def arms(self, present: Mask) -> tuple[Mask | None, Mask]:
        """Who is treated, if there are arms; and who is present and in one of the two."""
        source = self.study.log
        assert source
        if source.arm or source.treated or source.control:
            found = self.require(source.arm or "arm", "log.arm", present)
        elif not (found := self.find("arm", present)):  # type: ignore[assignment]
            return None, present
        values, taken_as = arms.read_arms(self.study, found.column)
        arm = found.only_value(values, "is in both arms", self._restart_advice())
        present = self._with_value(found, arm, present, "arm")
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
        return arm == arms.TREATED, present & (arm != arms.LEFT_OUT)

    def arm_numbers(self, present: Mask) -> Index | None:
        """As `Log.arm` has them."""
        source, names = self.study.log, tuple(arm.name for arm in self.study.arms)
        assert source
        if source.treated != names or not names:
            return None
        found = self.require(source.arm or "arm", "log.arm", present)
        numbers = arms.arm_numbers(self.study, found.column)
        numbers = found.only_value(numbers, "is in two arms", self._restart_advice())
        return np.nan_to_num(numbers, nan=len(names)).astype(np.intp)

    def sites(self, present: Mask) -> tuple[Index | None, tuple[str, ...], Mask]:
        """Each person's site as a number from 0, the sites' names, and who is still present."""
        source = self.study.log
        assert source
        given = source.site
        found = self.require(given, "log.site", present) if given else self.find("site", present)
        if not found:
            return None, (), present
        column = found.column.labelled()
        order = sorted(set(map(id_form, column.known_texts)))
        number = {form: index for index, form in enumerate(order)}
        values = column.convert(lambda text: number.get(id_form(text), np.nan))
        incomplete = np.isnan(found.first_known(values)[present]).any()
        if not given and (incomplete or found.differing(values).any()):
            return None, (), present
        site = found.only_value(values, "is at two sites", self._restart_advice(column.name))
        present = self._with_value(found, site, present, "site")
        used, texts = np.unique(site[present]), {id_form(t): t for t in sorted(column.known_texts)}
        names = tuple(texts[order[int(index)]] for index in used)
        return np.searchsorted(used, site), names, present

    def endpoints(self, present: Mask, binary: bool) -> Array:
        assert self.study.log
        found = self.require(self.study.log.outcome or "outcome", "log.outcome", present)
        values, notes = labels.endpoints(found.column, binary)
        self.notes += notes
        advice = "Give each person one, and leave their other rows empty."
        return found.only_value(values, advice=advice)

    def covariates(self, present: Mask) -> tuple[Array, tuple[str, ...]]:
        """Each person's first known values, and each column's name. Labels become a column of 0 and
        1 for each."""
        assert self.study.log
        columns = [np.zeros((len(self.names), 0))]
        for name in self.study.log.covariates:
            found = self.require(name, "log.covariates", present)
            values, levels, notes = labels.covariate(found.column)
            self.notes += notes
            own = found.first_known(values)[:, None]
            columns.append(
                np.where(np.isnan(own), np.nan, own == np.arange(levels)) if levels else own
            )
        named = zip(self.study.log.covariates, columns[1:], strict=True)
        return np.hstack(columns), tuple(name for name, own in named for _ in own.T)

    def _with_value(self, found: Attribute, values: Array, present: Mask, what: str) -> Mask:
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
        return present & ~unlisted

    def _restart_advice(self, site: str = "site") -> str:
        if " / " in (name := self.in_log[0].who.name):
            return ""
        return f"If IDs restart at each site, set log.participant: {as_yaml((site, name))}."
