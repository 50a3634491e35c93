"""What follows from workers' differing, or from taking them to be alike."""

from opdose_cli.findings import Finding


class OneWorker(Finding):
    designs: int


class TooFewWorkers(Finding):
    """For any number of people."""

    workers: float
    icc: float
    most_power: float
    """NaN if the test could not be trusted with so few."""
    needed: float
    """Infinite if it is over `tried`."""
    tried: int


class MoreWorkersThanWork(Finding):
    workers: float
    workload: float
    """The full-time staff who would keep up."""
    part: float
    """Of full time, for each worker."""
    power: float


class WorkersAlike(Finding):
    """What an ICC would do to a design that states none."""

    icc: float
    workers: float
    false_positive_rate: float
    """Of the test as planned."""
    power: float
    """Of a test that allows for it; NaN if the workers are too few for one."""
    fewest: int


class ByDesignEffect(Finding):
    """The power that a paper would usually quote for the same design."""

    caseload: float
    """Of people with an outcome."""
    design_effect: float
    power: float
