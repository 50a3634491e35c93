"""Each figure's range, with the power and the trial at either end."""

from opdose_cli.findings import Row
from opdose_cli.findings.sensitivity import Summary
from opdose_cli.illustration.framing import framed
from opdose_cli.outcomes import outcome_alone
from opdose_cli.pictures import Picture, Swing, Tornado
from opdose_cli.study.records import Study
from opdose_cli.table import Table
from opdose_cli.wording.sensitivity import by_figure, figure_name, figure_value

_MOST_FIGURES = 14


def tornado(table: Table, study: Study) -> Picture:
    summary: Summary = table.figure_data["summary"]
    size = "participants" if outcome_alone(study) else "servers"

    def results(row: Row) -> dict[str, float]:
        people = row["treated"] + row["control"]
        return {"power": row["power"], size: row["servers"] if size == "servers" else people}

    swings = []
    for key, own in by_figure(summary).items():
        *low, high = (figure_value(key, row["value"]) for row in own)
        swings.append(
            Swing(
                name=figure_name(study, key),
                ends=f"{low[0]} to {high}" if low else f"if {high}",
                low=results(own[0]) if low else {},
                high=results(own[-1]),
            )
        )
    remarks = ["One figure is changed at a time."]
    if len(swings) > _MOST_FIGURES:
        remarks.append(f"These are the {_MOST_FIGURES} of {len(swings)} that matter most.")
    stated = results({**summary.planned, "power": summary.design["power"]})
    whose = "this" if summary.fixed else "the recommended"
    titles = {
        "power": f"power of {whose} design" + (", in its weakest arm" if study.arms else ""),
        size: f"{'people' if outcome_alone(study) else 'staff'} then recommended",
    }
    return framed(Tornado(swings[:_MOST_FIGURES], stated), study, (), *remarks, **titles)
