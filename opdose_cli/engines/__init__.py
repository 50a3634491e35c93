"""The one place that chooses between formulas and simulation."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from opdose_cli.engines.base import Engine
from opdose_cli.engines.formulas import Formulas
from opdose_cli.simulation.running import Running
from opdose_cli.study.records import Study


@contextmanager
def engine_for(study: Study, running: Running) -> Iterator[Engine]:
    """All that is simulated inside the block shares one pool."""
    kind: type[Engine] = Formulas
    if study.test.method == "welch":
        from opdose_cli.engines.guarded import Guarded

        kind = Guarded
    elif study.test.method == "simulation":
        from opdose_cli.engines.simulated import Simulated

        kind = Simulated
    with kind(study, running) as engine:
        yield engine


@contextmanager
def by_simulation(engine: Engine, counts: bool = False) -> Iterator[Engine]:
    """An engine for the same study, with method `simulation`."""
    study = replace(engine.study, test=replace(engine.study.test, method="simulation"))
    with engine_for(study, engine.running) as simulated:
        simulated.counts = counts
        yield simulated
