"""The report's HTML. Every piece of text goes through `escape` on its way in."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from opdose_cli import words
from opdose_cli.columns import column
from opdose_cli.config.export import to_config
from opdose_cli.output.layout import formatted
from opdose_cli.output.parameter_file import parameter_file
from opdose_cli.output.report.protocol import CITATION, protocol_paragraph
from opdose_cli.output.report.service import service_sentences, site_sentences
from opdose_cli.output.text import printable
from opdose_cli.pictures import Picture
from opdose_cli.study.designs import Designs
from opdose_cli.study.records import OUTCOME_KEYS, TYPE_KEYS, Study
from opdose_cli.table import Table
from opdose_cli.version import __version__
from opdose_cli.write_up import WriteUp

_POLICIES = {
    "naive-fixed": "keeps the pilot's staff and assumes that its effect holds",
    "naive-proportional": "assumes the same, and scales the staff with the sample",
    "unlimited-staff": "is the sample size if nobody ever waited",
    "square-root": "staffs for the load plus a margin",
    "rollout": "is staffed as the rollout will be",
    "cheapest": "reaches the target at least cost",
    "budget": "has the most power that the budget buys",
    "assurance": "reaches the target on average over the fit's uncertainty",
    "simulation-checked": "is the nearest design that reached the target in simulation",
}


def report_page(study: Study, write_up: WriteUp) -> str:
    plan, row = write_up.plan, write_up.row
    title = study.name or "Trial plan"
    parts = [
        _tag("h1", title),
        _tag("p", f"A plan for sample size and capacity, by opdose {__version__}", "quiet"),
        _tag("h2", "Recommendation"),
        _headline(row) if row else "",
        *(_tag("p", paragraph) for paragraph in plan.answer.split("\n")),
        *(_tag("p", note, "note") for note in plan.notes),
    ]
    if row:
        parts += [
            _tag("h2", "For the protocol"),
            f"<blockquote>{_tag('p', protocol_paragraph(study, write_up))}</blockquote>",
        ]
    parts += [*_assumptions(study, write_up.design), *_policies(plan)]
    parts += [_figure(plan, view, caption) for view, caption in write_up.pictures]
    if row:
        parts += _indicators(row, write_up.indicators)
        parts += _sensitivity(write_up.sensitivity, study.test.target_power)
    flag = " --simulate" * ("simulate" in plan.options)
    config = to_config(study)
    config.pop("log", None)  # The plan does not read it, and its path is of this machine only.
    if study.simulation.behavior == "learned":
        config["simulation"]["behavior"] = "model"
    parts += [
        _tag("h2", "To reproduce"),
        _tag(
            "p",
            f"Save this as study.yaml, and run “opdose report study.yaml{flag} -o plan.html” with "
            f"opdose {__version__}.",
        ),
        f"<pre>{escape(parameter_file(config, (), explained=False))}</pre>",
        _tag("p", f"The method is from {CITATION}.", "quiet"),
    ]
    style = files(__package__).joinpath("page.css").read_text("utf-8")
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"{_tag('title', title)}\n<style>\n{style}</style>\n</head>\n<body>\n"
        + "\n".join(filter(None, parts))
        + "\n</body>\n</html>\n"
    )


def _tag(name: str, text: str, kind: str = "") -> str:
    return f"<{name}{f' class={kind!r}' if kind else ''}>{escape(printable(text))}</{name}>"


def _table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    text: Sequence[int] = (0,),
    chosen: int = -1,
) -> str:
    def line(tag: str, cells: Sequence[str], kind: str = "") -> str:
        inner = "".join(
            _tag(tag, cell, "text" * (index in text)) for index, cell in enumerate(cells)
        )
        return f"<tr{f' class={kind!r}' if kind else ''}>{inner}</tr>"

    body = "\n".join(
        line("td", row, "chosen" * (index == chosen)) for index, row in enumerate(rows)
    )
    return (
        f"<div class='wide'><table><thead>{line('th', header)}</thead>\n"
        f"<tbody>{body}</tbody></table></div>"
    )


def _headline(row: dict[str, Any]) -> str:
    figures = {name: words.count(row[name]) for name in ("servers", "treated", "control")}
    figures["power"] = words.percent(row["power"])
    cells = "".join(f"<div>{_tag('b', value)}{name}</div>" for name, value in figures.items())
    return f"<div class='headline'>{cells}</div>"


def _assumptions(study: Study, design: Designs) -> list[str]:
    values = {
        name: getattr(design, name)[0, 0]
        for name in TYPE_KEYS
        if name in TYPE_KEYS[:3] or study.model.values_of(name)
    }
    types = study.model.types
    values = {} if types else values | {"between_sd": design.between_sd[0]}
    values |= {name: getattr(design, name)[0] for name in ("service_rate", "horizon", "dropout")}
    pace = "enrollment_rate" if design.enrollment_rate[0] else "enrollment"
    values[pace] = getattr(design, pace)[0]
    stated = (
        *OUTCOME_KEYS[design.outcome],
        *["control_dropout"] * bool(study.design.control_dropout),
    )
    values |= {name: getattr(design, name)[0] for name in stated}
    rows = [
        (column(name).label, f"{value:g}", column(name).meaning) for name, value in values.items()
    ]
    rows += [
        ("outcome", design.outcome, f"Dropouts are {design.dropouts}"),
        ("unit of time", study.unit, "Of every rate and time on this page"),
        (
            "clock",
            study.model.clock,
            "Time moves in periods" if design.discrete else "Events can happen at any moment",
        ),
        (
            "start",
            study.design.start,
            "Each arm begins in its own long-run state"
            if design.steady
            else "Everyone begins as they would be without the service",
        ),
        (
            "test",
            study.test.method,
            f"{('One', 'Two')[design.sides - 1]}-sided at α = {design.alpha:g}, for "
            f"{words.level(study.test.target_power)} power",
        ),
    ]
    parts = [_tag("h2", "Assumptions"), _table(("setting", "value", "meaning"), rows, (0, 2))]
    if types:
        names = ["share", *(key for key in TYPE_KEYS if study.model.values_of(key))]
        by_type = (
            [
                kind.name or f"type {k + 1}",
                *(f"{getattr(design, name)[k, 0]:.4g}" for name in names),
            ]
            for k, kind in enumerate(types)
        )
        parts += ["<br>", _table(("type", *names), by_type)]
    caveat = " ".join(service_sentences(design, study.unit) + site_sentences(design, study.unit))
    caveat += " Dropout is unrelated to state."
    if study.rates_from_summary:
        caveat += " The rates were solved from the study's summary figures."
    if study.outcome.stated:
        caveat += (
            " The effect on the outcome is assumed to be in proportion to the effect on the share "
            "of time in the desirable state; the model does not establish that link."
        )
    return [*parts, _tag("p", caveat, "quiet")]


def _policies(plan: Table) -> list[str]:
    cells = formatted(plan, plan.shown)
    chosen = [*plan["recommended"], "yes"].index("yes")
    key = "; ".join(f"{name} {text}" for name, text in _POLICIES.items() if name in plan["policy"])
    return [
        _tag("h2", "Policies"),
        _table(
            [column(name).label for name in cells], zip(*cells.values(), strict=True), chosen=chosen
        ),
        _tag("p", f"Of these, {key}. In regime QD the staff keep up; in ED they do not.", "quiet"),
    ]


def _figure(plan: Table, view: Picture, caption: str) -> str:
    from opdose_cli.output.plots import load_matplotlib, picture

    load_matplotlib()
    from opdose_cli.output.plots.choose import figure_for

    data = base64.b64encode(picture(lambda: figure_for(plan, view), "svg")).decode()
    image = f'<img alt="{escape(caption)}" src="data:image/svg+xml;base64,{data}">'
    return f"<figure>{image}{_tag('figcaption', caption)}</figure>"


def _indicators(row: dict[str, Any], names: Sequence[str]) -> list[str]:
    rows = (
        (column(name).label, column(name).format(row[name]), column(name).meaning) for name in names
    )
    return [
        _tag("h2", "Service indicators to monitor"),
        _tag(
            "p",
            "A lower dosage or a longer wait than these means that the effect is being diluted.",
        ),
        _table(("indicator", "expected", "meaning"), rows, (0, 2)),
    ]


def _sensitivity(found: dict[str, list[float]], target: float) -> list[str]:
    worst = min(found, key=lambda name: min(found[name]))
    side = "lower" if found[worst][0] < found[worst][-1] else "higher"
    return [
        _tag("h2", "If a rate is off by a quarter"),
        _tag(
            "p",
            f"The recommended design's power, with one rate changed at a time. The worst case is a "
            f"{side} {column(worst).label}, at {words.percent(min(found[worst]))} against the "
            f"{words.level(target)} target.",
        ),
        _table(
            ("rate", "25% lower", "as assumed", "25% higher"),
            ((column(name).label, *map(words.percent, powers)) for name, powers in found.items()),
        ),
    ]
