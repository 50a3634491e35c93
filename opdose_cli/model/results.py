"""What a model of the trial has to supply: the law of each arm's outcomes, and the service."""

from dataclasses import dataclass

from opdose_cli.study.designs import Array, Batch


@dataclass(frozen=True)
class Arms(Batch):
    """The effect, and moments of each arm. All are per person, so any arm size can be tried."""

    effect: Array
    control_share: Array
    treated_variance: Array
    """N₁ times the variance of the arm's mean, with the queue's coupling of people."""
    control_variance: Array
    treated_spread: Array
    """The variance among people's outcomes, which is what Welch's test estimates."""
    control_spread: Array
    treated_third: Array
    """Third and fourth central moments of people's outcomes; `clt` leaves them at zero."""
    control_third: Array
    treated_fourth: Array
    control_fourth: Array


@dataclass(frozen=True)
class Service(Batch):
    """The service indicators, named as their columns are. NaN stands for undefined."""

    mean_lapsed: Array
    dosage: Array
    utilization: Array
    queue_length: Array
    contacts: Array
    delay_probability: Array
    mean_wait: Array
    abandonment: Array
    completion: Array
