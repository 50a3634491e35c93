"""Where each of a study's assumptions came from, in the user's words, for the report."""

from dataclasses import dataclass

from opdose_cli.study.figures import WithFigures


@dataclass(frozen=True)
class Sources(WithFigures):
    """`model`, `summary`, `outcome` and `service` cover any key of theirs that has none."""

    model: str | None = None
    lapse: str | None = None
    recovery: str | None = None
    success: str | None = None
    service_rate: str | None = None
    between_sd: str | None = None
    types: str | None = None
    starts_lapsed: str | None = None
    disengagement: str | None = None
    summary: str | None = None
    control_share: str | None = None
    mean_lapse: str | None = None
    effect: str | None = None
    outcome_sd: str | None = None
    outcome: str | None = None
    service: str | None = None
    take_up: str | None = None
    automated: str | None = None
    check_ins: str | None = None
    caseload: str | None = None
    duration: str | None = None
    sessions: str | None = None
    attendance: str | None = None
    half_dose: str | None = None
    enrollment: str | None = None
    dropout: str | None = None
    icc: str | None = None
    worker_icc: str | None = None
    site_cv: str | None = None
    site_size_cv: str | None = None
    covariate_r2: str | None = None
    site_r2: str | None = None
    costs: str | None = None
    allocation: str | None = None
    """The reason for it."""
