"""The questions in order. What each allows depends only on those before it."""

from opdose_cli.commands.interview import service_questions as service
from opdose_cli.commands.interview import trial_questions as trial
from opdose_cli.commands.interview.question import Step

TOPICS: dict[str, tuple[Step, ...]] = {
    "The study": (trial.title,),
    "The outcome": (
        trial.kind,
        trial.outcome_name,
        trial.usual_outcome,
        trial.served_rate,
        trial.served_difference,
    ),
    "The service": (service.frequency,),
    "The staff": (service.contacts, service.working_days),
    "Follow-up": (trial.follow_up, trial.dropout),
    "Enrollment": (trial.enrollment,),
    "How people do now": (service.usual_share, service.lapse, service.spread),
    "How they would do": (service.served_share,),
    "Sites": (trial.randomization, trial.sites, trial.icc, trial.own_staff),
}
