"""What a report says of a trial whose treated people share workers who differ."""

import math
from collections.abc import Iterator

from opdose_cli import phrases, words
from opdose_cli.study.designs import TREATED, Designs
from opdose_cli.study.records import Study
from opdose_cli.study.workers import keep_to_sites
from opdose_cli.wording.guesses import Guesses
from opdose_cli.wording.services.base import DIGITS
from opdose_cli.write_up import WriteUp


def who_has_whom(found: WriteUp, study: Study) -> Iterator[str]:
    """For the paragraph on the design."""
    trial = found.trial
    if not trial.has_workers.any():
        return
    who = "participant in an arm with staff" if study.arms else "treated participant"
    text = f"each {who} will be assigned to one worker, and controls to none."
    if trial.clustered:
        yield text[0].upper() + text[1:]
    else:
        yield f"This is an individually randomized group-treatment trial: {text}"
    for index, arm in _with_workers(trial):
        workers = words.several(arm.workers[0], "worker")
        if arm.servers[0] < arm.workers[0]:
            workers += f" ({words.count(arm.servers[0])} full-time equivalent)"
        who = f"Arm “{study.arms[index].name}” will have" if study.arms else "There will be"
        yield f"{who} {workers}, with {_people_each(arm)} over the whole trial."
    if trial.has_workers.sum() > 1:
        yield "No worker will serve more than one arm."
    if trial.sited[0]:
        keeping = keep_to_sites(trial)[trial.has_workers]
        if keeping.all():
            yield "Workers will keep to their own sites."
        elif not keeping.any():
            yield "Each worker will have participants from across the sites."


def worker_effects(found: WriteUp, guesses: Guesses) -> Iterator[str]:
    """For the paragraph on the sample size."""
    trial, study = found.trial, guesses.study
    if not trial.has_workers.any():
        return
    stated = guesses.mark(phrases.number(trial.worker_icc[0], DIGITS), "design.worker_icc")
    if study.sources and study.sources.worker_icc:
        stated += f" ({study.sources.worker_icc.rstrip('.')})"
    yield (
        "Participants who share a worker may fare alike. We assume a worker ICC, the share of "
        f"{'a' if study.arms else 'the'} treated arm's variance that lies between workers, of "
        f"{stated}."
    )
    effects = {index: _design_effect(arm) for index, arm in _with_workers(trial)}
    if len(set(effects.values())) == 1:
        whose = "each such arm" if study.arms else "that arm"
        yield f"The workers' design effect in {whose} is {effects.popitem()[1]}."
    else:
        for index, effect in effects.items():
            yield f"The workers' design effect in “{study.arms[index].name}” is {effect}."
    yield _degrees_of_freedom(found)
    if not trial.has_workers.all():
        yield "In an arm where nobody shares a worker, the test takes people one by one."


def _design_effect(design: Designs) -> str:
    analyzed = 1 - design.leaving[TREATED, 0] * (design.dropouts == "excluded")
    each = max(round(design.treated[0] * analyzed / design.workers[0], 1), 1)
    icc, m = design.worker_icc[0], words.count(each)
    return (
        f"1 + ({m} − 1) × {phrases.number(icc, DIGITS)} = {1 + (each - 1) * icc:.2f}, with {m} "
        "analyzed for each worker"
    )


def _degrees_of_freedom(found: WriteUp) -> str:
    if (found.trial.workers[found.trial.has_workers] == 1).any():
        return "One worker cannot be told apart from the service, and so gives no test [add more]."
    if found.trial.clustered:
        return "The degrees of freedom are Satterthwaite's, from the clusters."
    whose = "Satterthwaite's, from the numbers of workers and of controls"
    if found.trial.adjusted[0]:
        whose = "Imbens and Kolesár's, which allow for the estimated worker ICC"
    ends = dict.fromkeys(phrases.number(end(found.worker_df)) for end in (min, max))
    return f"The degrees of freedom are {whose}: about {' to '.join(ends)} at these figures."


def workers_left_out(trial: Designs) -> Iterator[str]:
    if not trial.has_workers.any():
        yield "Staff who differ, learn, fall ill or leave."
        return
    yield "Workers who learn, fall ill or leave, and people who change workers."
    yield "Uneven caseloads, which cost power: people are dealt to the workers in turn."
    yield "Controls who share a provider: their outcomes are taken to be independent."
    pooled = any(arm.rules.queue != "server" for _, arm in _with_workers(trial))
    if pooled and (trial.lapses or trial.has_places):
        yield "Waiting for one's own worker while another is free: the staff's time is pooled."


def _with_workers(trial: Designs) -> Iterator[tuple[int, Designs]]:
    return ((index, arm) for index, arm in enumerate(trial.each()) if arm.has_workers[0])


def _people_each(design: Designs) -> str:
    each = design.treated[0] / design.workers[0]
    if design.workers[0] == 1:
        return f"all {words.several(each, 'participant')}"
    if keep_to_sites(design)[0]:  # Sites of other sizes, or with more workers, make it uneven.
        return f"on average {phrases.of(each, 'participant', 2)} each"
    counts = " or ".join(map(words.count, dict.fromkeys((math.floor(each), math.ceil(each)))))
    return f"{counts} participant{'' if each == 1 else 's'} each"
