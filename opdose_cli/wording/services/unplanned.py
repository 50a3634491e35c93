"""A study of the outcome alone, which says nothing of the service's work."""

from collections.abc import Iterator

from opdose_cli.study.records import Study
from opdose_cli.wording.guesses import Guesses
from opdose_cli.wording.services.base import ServiceWords


class Unplanned(ServiceWords):
    def introduction(self) -> str:
        return "Everyone who takes the service up gets all of it, however many they are."

    def model(self, guesses: Guesses) -> Iterator[str]:
        if self.designs.has_workers.any():
            yield (
                "We assume that these workers can give the whole service to all who take it up "
                "[say how you know]."
            )
        else:
            yield (
                "We assume that there will be staff enough to give the whole service to all who "
                "take it up [say how many staff that takes, and how you know]."
            )

    def left_out(self, study: Study) -> Iterator[str]:
        what = "The workload: with too few staff" if study.workers_differ else "Staff: with too few"
        yield f"{what}, people wait or get less of the service, and the effect shrinks."
