"""The one place that chooses between formulas and simulation."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace

from opdose_cli.engines.base import Engine
from opdose_cli.engines.formulas import Formulas
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Study


@contextmanager
def engine_for(study: Study, running: Running) -> Iterator[Engine]:
    """All that is simulated inside the block shares one pool."""
    if study.test.method != "simulation":
        with Formulas(study, running) as engine:
            yield engine
        return
    from opdose_cli.engines.simulated import Simulated

    with Simulated(study, running) as engine:
        yield engine


def by_simulation(engine: Engine) -> AbstractContextManager[Engine]:
    """An engine for the same study, with method `simulation`."""
    study = engine.study
    return engine_for(replace(study, test=replace(study.test, method="simulation")), engine.running)
