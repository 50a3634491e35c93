"""The questions in order, and the way through them. What each allows depends only on those before
it, and only a choice among options changes which come after."""

from collections.abc import Callable
from dataclasses import replace

from opdose_cli.commands.interview import event_questions as events
from opdose_cli.commands.interview import lapse_questions as lapses
from opdose_cli.commands.interview import outcome_questions as outcome
from opdose_cli.commands.interview import service_questions as service
from opdose_cli.commands.interview import trial_questions as trial
from opdose_cli.commands.interview.answers import Answers
from opdose_cli.commands.interview.question import Put, Question
from opdose_cli.words import several

Step = Callable[[Answers], Question]

_TEST = (outcome.power, outcome.alpha, outcome.allocation)
_SESSIONS = (service.group_size, service.attendance, service.caseload)
_LAPSES = (lapses.usual_share, lapses.lapse, lapses.served_share, lapses.contacts)
_OUTCOMES: dict[str, tuple[Step, ...]] = {
    "binary": (outcome.usual_rate, outcome.served_rate, *_TEST, service.kind),
    "continuous": (outcome.usual_sd, outcome.served_difference, *_TEST, service.kind),
    "count": (events.usual_count, events.spread, events.served_ratio, *_TEST, service.kind),
    "time-to-event": (events.usual_risk, events.served_ratio, *_TEST, service.kind),
    # Lapses make this outcome, and so limit what its figures can be.
    "share": (
        *(lapses.frequency, trial.follow_up, lapses.usual_share, lapses.lapse, lapses.spread),
        *(lapses.served_share, *_TEST, lapses.contacts),
    ),
}
_SERVICES: dict[str | None, tuple[Step, ...]] = {
    "timetable": (service.timetable, service.duration, *_SESSIONS, service.pace, trial.follow_up),
    "caseload": (service.caseload, service.duration, trial.follow_up),
    "lapses": (lapses.frequency, trial.follow_up, *_LAPSES),
    "both": (service.timetable, trial.follow_up, *_SESSIONS, service.share_of_effect, *_LAPSES),
    None: (),
}
_SITES: dict[str | None, tuple[Step, ...]] = {
    "people": (trial.sites, trial.own_staff),
    "sites": (trial.site_size, trial.icc, trial.own_staff),
    "wedge": (trial.steps, trial.wedge_sites, trial.icc),
    None: (),
}


def route(answers: Answers) -> list[Step]:
    """Every question, if each choice still to come adds none."""
    steps = [outcome.kind, outcome.name, *_OUTCOMES[answers.kind], *_SERVICES[answers.service]]
    if answers.service or answers.kind == "share":
        steps += [trial.dropout, trial.enrollment, trial.randomization, *_SITES[answers.randomize]]
        if answers.randomize != "wedge":  # Its model has no workers.
            steps += [trial.own_worker, *[trial.worker_icc] * bool(answers.own_worker)]
    return [*steps, trial.title]


def welcome() -> str:
    fewest = len(route(Answers()))
    most = len(route(Answers("count", service="both", randomize="sites", own_worker=True)))
    return (
        f"From {fewest} to {most} questions, to write a study that opdose can plan. A choice that "
        "adds questions says how many. Enter takes the example in parentheses; a figure taken "
        "that way is made up, and is marked as a guess."
    )


def conduct(put: Put) -> Answers:
    history = [Answers()]  # Before each question so far.
    while len(history) <= len(steps := route(answers := history[-1])):
        question = _with_counts(steps[len(history) - 1](answers), answers)
        if reply := put(question, f"Question {len(history)} of {len(steps)}"):
            suggested = answers.suggested | (set() if reply.typed else {question.field})
            history.append(replace(answers, suggested=suggested, **{question.field: reply.value}))
        elif len(history) > 1:
            history.pop()
    return answers


def _with_counts(question: Question, answers: Answers) -> Question:
    """Each option says how many questions it adds."""
    options = []
    for number, option in enumerate(question.options, 1):
        chosen = replace(answers, **{question.field: question.read(str(number))})
        added = len(route(chosen)) - len(route(answers))
        options.append(f"{option} ({several(added, 'more question')})" if added else option)
    return replace(question, options=tuple(options))
