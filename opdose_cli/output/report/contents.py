"""A report's sections, in order."""

import math
from collections.abc import Callable
from dataclasses import replace

from opdose_cli import phrases, words
from opdose_cli.config.export import to_config, without_defaults
from opdose_cli.outcomes import has_workload, outcome_alone, outcome_of
from opdose_cli.output.parameter_file import parameter_file
from opdose_cli.output.report.blocks import Block, Figure, Grid, Headline, Text, Texts
from opdose_cli.output.report.sensitivity import sensitivity_section
from opdose_cli.output.report.what_if import controls
from opdose_cli.pictures import Row
from opdose_cli.study.records import Study
from opdose_cli.version import __version__
from opdose_cli.wording import terms
from opdose_cli.wording.assumptions import NO_SOURCE, assumptions, left_out
from opdose_cli.wording.ordinary import steps_table
from opdose_cli.wording.protocol import CITATION, protocol_paragraphs
from opdose_cli.wording.services import kinds_of
from opdose_cli.wording.services.base import Indicators
from opdose_cli.write_up import WriteUp


def contents(study: Study, found: WriteUp) -> list[Block]:
    staffed = not outcome_alone(study)
    blocks: list[Block] = [
        Text("title", study.name or "Trial plan"),
        Text("aside", f"Sample size{' and staffing' if staffed else ''}, by opdose {__version__}"),
        *_summary(study, found),
        *(Text("note", note) for note in found.plan.notes),
        *controls(study, found),
    ]
    if found.rows:
        blocks += [
            Text("heading", "For the protocol"),
            Texts("quote", protocol_paragraphs(study, found)),
            *_size_steps(study, found),
        ]
    blocks += _assumptions(study, found)
    if found.rows:
        blocks += sensitivity_section(study, found) + _looks(study, found) + _periods(study, found)
    blocks += _designs(study, found) if len(found.plan) > len(found.trial) or not found.rows else []
    if found.pictures:
        blocks.append(Text("heading", "Power, people and staff" if staffed else "Power and people"))
    blocks += [Figure(found.plan, picture, caption) for picture, caption in found.pictures]
    if found.rows and has_workload(study):
        blocks += _indicators(study, found)
    return blocks + _recipe(study, found)


def _summary(study: Study, found: WriteUp) -> list[Block]:
    heading, rows = Text("heading", "The design" if found.fixed else "Recommendation"), found.rows
    if not rows:
        return [
            heading,
            *(Text("paragraph", t) for t in found.plan.answer.split("\n")),
        ]
    first, staffed = rows[0], not outcome_alone(study)
    figures = {
        "treated": words.count(sum(row["treated"] for row in rows)),
        "controls": words.count(first["control"]),
        **({"staff": words.count(sum(row["servers"] for row in rows))} if staffed else {}),
        **({"sites": words.count(first["sites"])} if "sites" in first else {}),
        "power or more" if len(rows) > 1 else "power": words.percent(
            min(row["power"] for row in rows)
        ),
    }
    text = found.plan.answer.partition("\n")[0]
    if first["policy"] == "unlimited-staff":
        text = "This is the smallest trial that reaches the target."
    elif not found.fixed:
        text = (
            f"This is the design “{words.policy(first['policy'])}”, which "
            f"{terms.policy_meaning(first['policy'], study)}."
        )
    if not staffed:
        text += " Staff were not planned."
    if first.get("cost") is not None:
        text += f" It costs {phrases.number(first['cost'], 3)}."
    if first.get("effect_rollout") is not None and len(rows) == 1:
        text += (
            " With the staff of the rollout, the effect would be "
            f"{outcome_of(found.design).scale.difference(first['effect_rollout'])}, against "
            f"{outcome_of(found.design).scale.difference(first['effect'])} in this trial."
        )
    short = min(row["power"] for row in rows) < study.test.target_power
    return [heading, Headline(figures), Text("note" if short else "paragraph", text)]


def _size_steps(study: Study, found: WriteUp) -> list[Block]:
    if not (steps := found.size_steps) or not steps.steps:
        return []
    text = "Each row adds one thing to those above it, so its size depends on their order."
    if found.fixed:
        text += f" The last is the size for {terms.goal(study)} if staff were unlimited."
    if found.trial.method == "simulation" and not found.trial.stated:
        text += " They rest on simulated people, and are good to a few percent."
    return [
        Text("heading", "From the textbook's sample size"),
        Grid(["Step", "Factor", "Change", "Participants"], steps_table(steps)),
        Text("aside", text),
    ]


def _assumptions(study: Study, found: WriteUp) -> list[Block]:
    rows = assumptions(study, found.trial)
    blocks: list[Block] = [
        Text("heading", "Assumptions"),
        Text("paragraph", " ".join(kind.introduction() for kind in kinds_of(found.trial))),
        Grid(["Assumption", "Value", "Source"], rows, numbers=False),
    ]
    if missing := sum(row[2] == NO_SOURCE for row in rows):
        text = f"{missing} of these {'has' if missing == 1 else 'have'} no source. Reviewers will "
        blocks.append(Text("note", f"{text}ask; say where each came from in a sources section."))
    leaves_out = [*left_out(study, found.trial)]
    return [*blocks, Text("heading", "What this plan leaves out"), Texts("list", leaves_out)]


def _designs(study: Study, found: WriteUp) -> list[Block]:
    def simulated(row: Row) -> str:
        low, high = (f"{100 * row[f'simulated_power_{end}']:.0f}" for end in ("low", "high"))
        return f"{row['simulated_power']:.0%} ({low}–{high})"

    cells: dict[str, tuple[str, Callable[[Row], str]]] = {
        "servers": ("Staff", lambda row: words.count(row["servers"])),
        "treated": ("Treated", lambda row: words.count(row["treated"])),
        "control": ("Controls", lambda row: words.count(row["control"])),
        "effect": (
            outcome_of(found.design).scale.heading,
            lambda row: outcome_of(found.design).scale.signed(row["effect"]),
        ),
        "power": ("Power", lambda row: words.percent(row["power"])),
        "assurance": ("Mean power", lambda row: words.percent(row["assurance"])),
        "simulated_power": ("Simulated power", simulated),
        "cost": ("Cost", lambda row: phrases.number(row["cost"], 3)),
    }
    shown, rows = [name for name in cells if name in found.plan.columns], found.plan.rows()
    # Where the budget falls short, `cheapest` of two arms only repeats what that buys.
    rows = [row for row in rows if found.rows or "arm" in row or row["policy"] != "cheapest"]
    table = [
        [
            words.policy(str(row["policy"])).capitalize()
            + (f": {row['arm']}" if "arm" in row else "")
        ]
        + ["–" if row[name] is None else cells[name][1](row) for name in shown]
        for row in rows
    ]
    chosen = tuple(index for index, row in enumerate(rows) if row["recommended"] == "yes")
    key = [
        f"“{words.policy(name).capitalize()}” {terms.policy_meaning(name, study)}."
        for name in dict.fromkeys(str(row["policy"]) for row in rows)
    ]
    if "assurance" in shown:
        key.append("Mean power is over the plausible figures.")
    if "simulated_power" in shown:
        key.append("In brackets is a 95% Monte Carlo interval.")
    return [
        Text("heading", "Designs compared"),
        Grid(["Design", *(cells[name][0] for name in shown)], table, chosen=chosen),
        Text("aside", " ".join(key)),
    ]


def _looks(study: Study, found: WriteUp) -> list[Block]:
    if not (looks := found.looks):
        return []
    arms = [f"{arm.name}: " for arm in study.arms for _ in study.test.looks]
    arms = arms or [""] * len(study.test.looks)
    counts = {"events": "Events"} if "events" in looks else {"finished": "Finished"}
    counts["participants"] = "Enrolled"
    rows = [
        [
            f"{arms[index]}{looks['look'][index]:.0f}, after "
            f"{phrases.of(looks['time'][index], study.unit)}",
            *(words.count(looks[name][index]) for name in counts),
            f"{looks['boundary'][index]:.2f}",
            outcome_of(found.design).scale.signed(looks["effect"][index]),
            phrases.expected_percent(looks["stop_probability"][index]),
        ]
        for index in range(len(looks["look"]))
    ]
    header = [
        "Analysis",
        *counts.values(),
        "Boundary (z)",
        outcome_of(found.design).scale.heading,
        "Arm stops here" if study.arms else "Trial ends here",
    ]
    counted = (
        [Text("aside", "The people are those of that arm and the controls.")] if study.arms else []
    )
    return [Text("heading", "Interim analyses"), Grid(header, rows), *counted]


def _periods(study: Study, found: WriteUp) -> list[Block]:
    if not (found.periods and found.hiring):  # With unlimited staff, they are all alike.
        return []
    scale = outcome_of(found.design).scale
    cells: dict[str, tuple[str, Callable[[float], str]]] = {
        "period": ("Period", words.count),
        "treated_sites": ("Sites served", words.count),
        "entering": ("Treated who enter", words.count),
        "caseload": ("Caseload", phrases.caseload),
        "servers": ("Staff needed", words.count),
        "dosage": ("Dosage", phrases.expected_percent),
        "effect": (scale.heading, scale.signed),
        "weight": ("Weight in the estimate", "{:.0%}".format),
    }
    columns = [
        ["–" if math.isnan(value) else written(value) for value in found.periods[name]]
        for name, (_, written) in cells.items()
    ]
    return [
        Text("heading", "Period by period"),
        Grid(
            [heading for heading, _ in cells.values()], list(map(list, zip(*columns, strict=True)))
        ),
        Text("aside", "Dosage and effect are of those who enter, with staff hired so."),
    ]


def _indicators(study: Study, found: WriteUp) -> list[Block]:
    busiest = "due a place" if found.trial.has_places else "in the staff's care"
    indicators: Indicators = {
        "peak_caseload": (f"Most participants {busiest} at once", phrases.caseload)
    }
    for kind in kinds_of(found.trial):
        indicators |= kind.indicators(study.unit)
    indicators["utilization"] = "Staff's capacity in use", phrases.expected_percent
    if not (staffed := [row for row in found.rows if row["servers"]]):
        return []
    rows = [
        [label, *("–" if row[name] is None else written(row[name]) for row in staffed)]
        for name, (label, written) in indicators.items()
        if name in staffed[0]
    ]
    return [
        Text("heading", "What to watch as the trial runs"),
        Text(
            "paragraph",
            "Less service or longer waits than these mean that the effect is being diluted.",
        ),
        Grid(["Indicator", *(row.get("arm", "Expected") for row in staffed)], rows),
    ]


def _recipe(study: Study, found: WriteUp) -> list[Block]:
    # The plan does not read the log, whose path is of this machine only.
    study = replace(study, log=None, simulation=replace(study.simulation, behavior="model"))
    flags = " --fixed" if found.fixed else ""
    if "simulate" in found.plan.options:
        flags += " --simulate"
    return [
        Text("heading", "To reproduce"),
        Text(
            "paragraph",
            f"Save this as study.yaml, and run “opdose report study.yaml{flags} -o plan.html” with "
            f"opdose {__version__}. The file calls members of staff “servers”.",
        ),
        Text("code", parameter_file(without_defaults(to_config(study)), (), explained=False)),
        Text("aside", f"The method is from {CITATION}."),
    ]
