"""The init command."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from opdose_cli.commands import options
from opdose_cli.commands.new_file import check_new
from opdose_cli.commands.request import emit
from opdose_cli.errors import InputError
from opdose_cli.output.messages import tell
from opdose_cli.words import listing, quoted

EXAMPLES = {
    "starter": "home visits by health workers; the one to begin with",
    "amsterdam-tutoring": "a timetable: daily tutoring in pairs, with a covariate",
    "thpp-india": "workers who differ: peer counseling for depression, with 30 peers",
    "nurse-family-partnership": "a caseload: home visits for 4,000 families",
    "beat-hf": "BEAT-HF: scheduled calls, and calls on alerts",
    "tutoring": "tutoring for students who fall behind, with costs and a rollout",
    "casework": "a case-work service with two types of client",
    "six-month-program": "rolling enrollment over a year, and dropout",
    "weltel": "WelTel Kenya1, with a yes-or-no endpoint, clinic days and a delay",
    "keheala-study-2": "Keheala Study 2: four arms, clinics and covariates",
    "keheala-two-arms": "two of its arms, with a bad event as the endpoint, and costs",
    "tb-mate": "TB MATE: whole clinics randomized, each with its own staff",
    "check-and-connect": "Check & Connect: mentors' own caseloads in schools, and a covariate",
    "camden": "the Camden Core Model: preventive visits, and readmission",
    "99dots-uganda": "99DOTS Uganda: a stepped wedge, with staff hired as sites cross over",
    "keheala": "a stand-in for the Keheala tuberculosis trial",
    "pilot-congested": "the paper's congested pilot",
    "pilot-staffed": "the paper's well-staffed pilot",
    "main-figure": "the rates of the paper's main figure",
}


def _complete(start: str) -> list[tuple[str, str]]:
    return [(name, text) for name, text in EXAMPLES.items() if name.startswith(start)]


def init(
    example: Annotated[
        str | None,
        typer.Argument(
            metavar="[EXAMPLE]",
            autocompletion=_complete,
            help=f"One of {listing(EXAMPLES, 'or')}. The default is starter.",
        ),
    ] = None,
    ask: Annotated[
        bool, typer.Option("--ask", help="Write it from your answers to plain questions.")
    ] = False,
    output: Annotated[
        Path | None, options.output_option("--output", "-o", text="Write here; never over a file.")
    ] = None,
    list_examples: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    schema: Annotated[
        bool, typer.Option("--schema", help="Give the parameter file's JSON Schema, for editors.")
    ] = False,
) -> None:
    """Write a commented study to start from.

    With --ask it is your own trial; otherwise it is an example. pilot-plan runs either as it is.

    Example: opdose init --ask -o study.yaml
    """
    if output:
        check_new(output)
    if ask:
        if example or list_examples or schema:
            other = "an example" if example else "--list" if list_examples else "--schema"
            raise InputError(
                f"--ask cannot be combined with {other}. To name the file to write, use -o."
            )
        return _interview(output)
    if list_examples:
        content = "".join(f"{name:<19}{text}\n" for name, text in EXAMPLES.items()).encode()
    elif schema:
        import json

        from opdose_cli.config.json_schema import json_schema

        content = (json.dumps(json_schema(), indent=2) + "\n").encode()
    else:
        content = _example("starter" if example is None else example)
    emit([content], output)
    if output and not (schema or list_examples):
        tell(f"Wrote {output}. Put in your own rates, then run: opdose pilot-plan {output}")


def _interview(output: Path | None) -> None:
    from opdose_cli.commands.interview.route import conduct, welcome
    from opdose_cli.commands.interview.study_file import study_file
    from opdose_cli.commands.interview.terminal import interview

    otherwise = "edit the example that 'opdose init -o study.yaml' writes"
    with interview(welcome(), otherwise) as terminal:
        answers = conduct(terminal.put)
        if output is None and sys.stdout.isatty():
            output = terminal.new_file()
        elif output:
            try:  # Minutes have passed since the first check.
                check_new(output)
            except InputError as error:
                output = terminal.new_file(str(error))
    emit([study_file(answers).encode()], output)
    name = shlex.quote(str(output)) if output else "FILE"
    print(file=sys.stderr)
    tell(f"Wrote {output or 'the study'}. To plan it, run: opdose pilot-plan {name}")
    if answers.study().test.method == "simulation":
        tell("This design is planned by simulating trials, which can take a minute or more.")


def _example(word: str) -> bytes:
    name = word.lower().removesuffix(".yaml").replace("_", "-")
    if name not in EXAMPLES:
        raise InputError(
            f"There is no example {quoted(word)}; to name the file to write, use -o. The examples "
            f"are {listing(EXAMPLES)}."
        )
    package = Path(__file__).parent.parent
    # A wheel carries its own copy of the reference configs; a checkout has them beside the package.
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
    return (folder / f"{name}.yaml").read_bytes()
