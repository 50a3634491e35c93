"""A plan, with what its report needs beyond the table."""

import numpy as np

from opdose_cli.errors import InputError
from opdose_cli.model.results import Service
from opdose_cli.outcomes import outcome_of, planned_test
from opdose_cli.pictures import Row
from opdose_cli.planning import rows
from opdose_cli.planning.engines import Engine
from opdose_cli.planning.pilot_plan import plan, plan_grid
from opdose_cli.planning.sensitivity import sensitivity
from opdose_cli.study.records import Study
from opdose_cli.words import listing
from opdose_cli.write_up import WriteUp


def write_up(study: Study, engine: Engine, simulate: bool, with_pictures: bool) -> WriteUp:
    grid = plan_grid(engine)
    if grid.swept:
        raise InputError(
            f"{study.place('')}: a report describes one plan, but {listing(grid.swept)} has "
            "several "
            "values. Pick one with --set, or compare them with pilot-plan."
        )
    table = plan(study, engine, simulate)
    row: Row = next((row for row in table.rows() if row["recommended"] == "yes"), {})
    design = grid.designs.but(
        **{name: row[name] for name in ("servers", "treated", "control") if row}
    )
    if study.chooses_sites:
        design = design.but(site_size=row.get("site_size", np.nan))
    pictures = []
    if with_pictures:
        from opdose_cli.planning.illustrate import POWER_PANELS, framed, picture_of, size_curves

        caption = "Power over staff and sample size, with each policy's design."
        pictures.append((picture_of(table, study, engine), caption))
        if row:
            scaled = design.but(control_ratio=design.control / design.treated)
            servers = np.ceil(design.servers[0] * np.array([0.5, 1, 1.5]))
            curves = size_curves(scaled, servers, design.treated, POWER_PANELS, engine)
            caption = (
                "As the sample grows, with the recommended staff, half of it, and half as much "
                "again. Dots mark the recommended sample size."
            )
            pictures.append((framed(curves, study), caption))
    return WriteUp(
        plan=table,
        design=design,
        row=row,
        outcome=outcome_of(design).definition(design, study.unit),
        test=planned_test(design).name,
        indicators=(
            "peak_caseload",
            *Service.__dataclass_fields__,
            *rows.present(
                table.columns, "contacts_per_lapsed", "contacts_per_person", "never_contacted"
            ),
        ),
        sensitivity=sensitivity(design, engine) if row else {},
        pictures=pictures,
    )
