"""The keys of the log section."""

from opdose_cli.config.kinds import Choice, Key, Section, Text
from opdose_cli.config.values import whole
from opdose_cli.study.log_source import LogSource

# fmt: off
LOG = Section(LogSource, (
    Key("file", Text(), "CSV, TSV, Excel or Stata file, relative to the parameter file"),
    Key("participant", Text(), "Column that names the person; default participant"),
    Key("time", Text(), "Column of period numbers or dates; default time"),
    Key("state", Text(), "Column of states; default state"),
    Key("served", Text(), "Column that marks a contact; default served, if there is one"),
    Key("arm", Text(), "Column of arms; default arm, if there is one"),
    Key("outcome", Text(),
        "Column of a binary or continuous outcome, one value a person; default outcome"),
    Key("desirable", Text(many=True),
        'The good state: a comparison such as "> 0", or a list of labels; default 1, yes, true'),
    Key("treated", Text(many=True, always_list=True),
        "Labels of the treated arm, when they are not obvious"),
    Key("repeats", Choice(("any", "all", "last")),
        "With several rows in a period, which must be desirable; without it, they are an error"),
    Key("served_affects", Choice(("next", "same")),
        "A contact acts on the next period's state, or came before its own row's"),
    Key("covariates", Text(many=True, always_list=True), "Baseline columns, for learned behavior"),
    Key("date_order", Choice(("day-first", "month-first")), "For dates that could be either"),
    Key("period", whole(1, 100_000), "Days in a period; or units, when time is numbers"),
    Key("sheet", Text(), "The sheet of a workbook that has several"),
    Key("sha256", Text(), "The file's digest; saved results record it, and a change is reported"),
), required=("file",))
# fmt: on
