"""From a pilot to a trial: what each policy proposes, and which to follow."""

import numpy as np

from opdose_cli.model.designs import Designs
from opdose_cli.model.power import power_of
from opdose_cli.model.study import Study
from opdose_cli.planning import rows
from opdose_cli.planning.policies import proposals
from opdose_cli.planning.scenarios import MAX_SEARCHES, scenarios
from opdose_cli.table import Columns, Progress, Table, no_progress


def pilot_plan(study: Study, *, progress: Progress = no_progress) -> Table:
    grid = scenarios(study, "pilot-plan", ("horizon",), ("servers", "treated"), MAX_SEARCHES)
    blocks = []
    for p in proposals(grid.designs, study):
        c = rows.where_found(p.designs, lambda d: rows.design_columns(d) | rows.columns_of(power_of(d)))
        blocks.append({"policy": rows.repeated(p.policy, len(grid.designs))} | c)
    return Table("pilot-plan", rows.interleaved(blocks), ("policy","servers","treated","control","effect","power"), "")
