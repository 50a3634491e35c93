"""A log with a treated arm but no record of its contacts. Only its controls show unaided rates."""

import numpy as np

from opdose_cli.calibration.fit.fitting import FEWEST_PEOPLE
from opdose_cli.errors import refuse
from opdose_cli.logs.log import Log
from opdose_cli.study.records import Study


def hides_contacts(log: Log) -> bool:
    if log.treated is None or not log.treated.any():
        return False
    return not log.has_contacts or bool(np.isnan(log.served[log.treated[log.person]]).all())


def controls_alone(log: Log, study: Study) -> Log:
    if (controls := int((~log.in_service).sum())) < FEWEST_PEOPLE:
        refuse(
            study,
            "log.served",
            f"is needed: {log.source} does not say when the treated were contacted, so only "
            f"controls can be fitted. That takes {FEWEST_PEOPLE}, and it has {controls}. If nobody "
            "was served, list every arm's label in log.control, and none in log.treated.",
        )
    return log.of_people(~log.in_service)
