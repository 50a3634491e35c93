"""Which of a column's states is the desirable one, where its heading and values say so."""

import numpy as np

from opdose_cli.logs.answers import answers_among, numbers_in
from opdose_cli.logs.cells import header_form, label
from opdose_cli.logs.choices import Choice
from opdose_cli.logs.doubts import Reading
from opdose_cli.logs.labels import rules_for
from opdose_cli.logs.sheets import Field
from opdose_cli.logs.vocabulary import BAD_LABELS, GOOD_LABELS, names_something_good, only_names
from opdose_cli.words import quoted


def desirable_states(column: Field, heading: str, is_sure: bool) -> Reading | Choice:
    """`heading` has the words over the states, and `is_sure` says whether they are the states."""
    readings = rules_for(column)
    names = set(map(label, column.labelled().known_texts))
    by_default = names <= answers_among(names) or names == {"x"}
    good = names_something_good(heading)
    if is_sure and by_default and (good or header_form(heading) == "state"):
        return Reading({}, "yes is desirable")
    # Present is good under Status, but not under Disorder.
    neutral = only_names(heading, "state") or only_names(heading, "time") or not heading
    worded = (good or neutral) and names & GOOD_LABELS and names <= GOOD_LABELS | BAD_LABELS
    if is_sure and readings and (worded or (good and _is_all_or_nothing(column))):
        return readings[0]
    problem = (
        f"The file does not show which states are desirable. Column {quoted(column.name)} holds "
        f"{column.found()}."
    )
    # Where the column is open too, the one that is chosen may be of 1 and 0.
    has_default = by_default or bool(column.labels) or not is_sure
    return Choice("desirable", problem, tuple(readings), has_default)


def _is_all_or_nothing(column: Field) -> bool:
    """With two amounts there is no threshold to choose. But 1 and 2 may be codes."""
    numbers = numbers_in(column)
    values = np.unique(numbers.value[~column.missing_texts])
    amounts = not column.labels and not numbers.words.any()
    return amounts and len(values) == 2 and (values[0] == 0 or bool(numbers.percent.any()))
