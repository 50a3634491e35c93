"""The keys of the log section."""

from dataclasses import dataclass
from typing import Any

from opdose_cli.keys.kinds import Choice, Key, Section, Text
from opdose_cli.keys.values import Number
from opdose_cli.study.log_source import LinkedFile, LogSource


@dataclass(frozen=True)
class NumberOrWord(Number):
    words: tuple[str, ...] = ()

    def parse(self, text: str) -> Any:
        word = text.strip().casefold().removesuffix("s")
        if word in self.words:
            return word
        number = super().parse(text)
        return number if number % 1 else int(number)


# fmt: off
_PERIOD = NumberOrWord("a number from 0.001 to 100,000, or month or observed", 0.001, 100_000,
                       words=("month", "observed"))
_LABELS = Text(many=True, always_list=True)

_FILE = Key("file", Text(), "The file, relative to the parameter file")
_SAME_PEOPLE = Key("participant", Text(many=True), "Its column that names the person; default as in the log")
_ABOUT_A_FILE = (
    Key("date_order", Choice(("day-first", "month-first")), "For dates that could be either"),
    Key("sheet", Text(), "The sheet of a workbook, or the data frame of an R file, if it has several"),
    Key("sha256", Text(), "The file's digest; saved results record it, and a change is reported"),
)
_CONTACTS = Section(LinkedFile, (
    _FILE, _SAME_PEOPLE, Key("time", Text(), "Its column of times; default as in the log"), *_ABOUT_A_FILE,
), required=("file",))
_PEOPLE = Section(LinkedFile, (_FILE, _SAME_PEOPLE, *_ABOUT_A_FILE), required=("file",))

LOG = Section(LogSource, (
    Key("file", Text(), "Text, Excel, Stata, SPSS, SAS or R file, relative to the parameter file"),
    Key("layout", Choice(("long", "wide")),
        "A row for each person and period, or a column for each period; found out when it is plain"),
    Key("participant", Text(many=True),
        "Column that names the person, or a list of columns that do so together; default participant"),
    Key("time", Text(), "Column of period numbers, dates or events; default time"),
    Key("state", Text(), "Column of states; default state"),
    Key("served", Text(), "Column that marks a contact; default served, if there is one"),
    Key("arm", Text(), "Column of arms; default arm, if there is one"),
    Key("site", Text(), "Column of sites; default site, if it gives each person one"),
    Key("wedge_period", Text(),
        "In a stepped wedge, column of the period in which each person entered; default wedge_period, or else it goes by their entry"),
    Key("worker", Text(many=True),
        "Column of each treated person's own worker, for a test that allows for workers; or a list of columns that name one together"),
    Key("worker_changes", Choice(("first", "most")),
        "Count people who have several workers with their first, or the one on most rows; without it, they are an error"),
    Key("outcome", Text(),
        "Column of a stated outcome: a yes or no, a measurement, a count, or whether the event happened; default outcome"),
    Key("outcome_time", Text(),
        "Column of the time from a person's entry to their event, or for which they were watched; default outcome_time, which a count may lack"),
    Key("outcome_at", Text(),
        "When an outcome that is recorded at each visit counts: a time, a column of times, or end; default end, of follow-up"),
    Key("covariates", _LABELS, "Baseline columns, which analyze adjusts for"),
    Key("categories", _LABELS, "The covariates whose numbers are codes, such as numbered blocks"),
    Key("numeric", _LABELS, "The covariates that look like codes, but are amounts"),
    Key("desirable", Text(many=True),
        'The good state: a comparison such as "> 0" or ">= prescribed", or a list of labels; default 1, yes, true'),
    Key("contacted", Text(many=True),
        "The values of served that mean a contact, or a comparison; default yes, or a count above 0"),
    Key("treated", _LABELS, "Labels of the treated arm, when they are not obvious"),
    Key("control", _LABELS, "Labels of the control arm; with treated too, other arms are left out"),
    Key("arm_changes", Choice(("first",)),
        "Keep people who change arms in their first one, as randomized; without it, they are an error"),
    Key("missing", _LABELS, "Codes that mean unknown"),
    Key("absent", Choice(("missing", "lapsed")),
        "What a period with no row is; default missing, unless such periods are common"),
    Key("follow_up", Choice(("rows", "horizon")),
        "From a person's first row to their last, or for design.horizon; default rows"),
    Key("start", Text(), "Column of each person's first time in follow-up, or one time for all"),
    Key("end", Text(), "Column of each person's last time in follow-up, or one time for all"),
    Key("period", _PERIOD,
        "Days in a period, or units when time is numbers; observed makes each time in the file a period"),
    Key("repeats", Choice(("any", "all", "last")),
        "With several rows in a period, which must be desirable; without it, they are an error"),
    Key("served_affects", Choice(("next", "same")),
        "A contact acts on the next period's state, or came before its own row's"),
    Key("attended", Text(), "In a list of sessions, the column that says attended or missed; default attended"),
    Key("present", _LABELS, "Its labels that mean attended, when they are not obvious; any other then means missed"),
    Key("placed", Text(), "Column of the time at which each person got a place; default placed, if there is one"),
    Key("discharged", Text(), "Column of their last time in a place, if it ended early; default discharged, if there is one"),
    Key("declined", Text(), "Column with a yes for those who refused the service; default declined, if there is one"),
    Key("as_of", Text(), "The time up to which records of places or sessions are complete; default their latest"),
    *_ABOUT_A_FILE,
    Key("contacts", _CONTACTS, "A separate list, with a row for each contact"),
    Key("people", _PEOPLE, "A file with a row for each person, for columns such as arm, site and outcome"),
), required=("file",))
# fmt: on
