"""The words that headings use for each role. They only ever guide a search or a suggestion."""

import re

_GOOD = (
    "adherent adherence taken took attended attendance present engaged dose doses pill pills "
    "steps completed"
)
_TREATING = "treatment treated treat trt tx rx intervention"
_WORDS = {
    "participant": "participant subject patient student client person user member record child "
    "respondent pupil learner id pid ptid patid usubjid subjid subj participantid subjectid "
    "patientid studentid personid childid userid mrn acct account email name",
    "time": "date datetime timestamp time day week month period visit wave session event opened "
    "year dt ts days weeks months years occasion",
    "state": f"state {_GOOD} active minutes duration status score",
    "served": "served contact contacts contacted call calls called outreach reached answered",
    "arm": f"arm group {_TREATING} condition allocation assignment assigned randomized randomised",
    "site": "site siteid clinic school centre center facility hospital practice cluster village "
    "ward district region county campus branch",
    "worker": "worker caseworker keyworker therapist counselor counsellor coach mentor tutor nurse "
    "chw navigator clinician provider practitioner interventionist facilitator peer staff",
    "outcome": "outcome endpoint",
    "start": "start enrolled enrollment enrolment entry",
    "end": "end exit stop",
}
WORDS = {role: words.split() for role, words in _WORDS.items()}
"""The surest word comes first."""
_FILLERS = {"id", "no", "number", "num", "code", "name", "study"}
_OWN_FILLERS = {
    "time": {"in", "of", "at", "point"},
    "served": {"home", "phone"},
    "worker": {"assigned", "primary", "own", "case", "key", "community", "health", "member"},
    "start": {"date"},
    "end": {"date"},
}
GOOD_LABELS = {"present", "taken", "attended", "adherent", "engaged", "on track", "good"}
BAD_LABELS = {"absent", "missed", "not taken", "nonadherent", "non-adherent", "off track", "poor"}
_CONTROLS = {"control", "controls", "placebo", "sham", "waitlist", "usual", "tau", "untreated"}
_TRAITS = {"age", "sex", "gender", "female", "male", "race", "ethnic", "ethnicity", "blood"}


def words_of(heading: str) -> list[str]:
    """dayInStudy, day_in_study and "Day in study" have the same three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return re.findall(r"[^\W\d_]+", spaced.casefold())


def suggests(heading: str, role: str) -> int:
    """How strongly a heading points to a role; 0 if it does not."""
    own = words_of(heading)
    ranks = [rank for rank, word in enumerate(WORDS[role]) if word in own]
    return 100 - min(ranks) if ranks else 0


def only_names(heading: str, role: str) -> bool:
    """Whether a heading says no more than the role: Clinic no does, and Clinic visit does not."""
    allowed = {*_FILLERS, *_OWN_FILLERS.get(role, ()), *WORDS[role]}
    return bool(suggests(heading, role)) and set(words_of(heading)) <= allowed


def names_something_good(heading: str) -> bool:
    """Doses taken does. Doses missed does not, nor does Pain present."""
    own, good = set(words_of(heading)), {*_GOOD.split(), "login", "opened"}
    return bool(own & good) and own <= {*good, *WORDS["time"], "at", "d", "w", "percent"}


def names_treatment(heading: str) -> bool:
    """Whether a 1 under it can only mean treated. Under Group it need not."""
    own = set(words_of(heading))
    return bool(own) and own <= {*_TREATING.split(), "is"}


def names_controls(text: str) -> bool:
    return not _CONTROLS.isdisjoint(words_of(text))


def names_a_trait(heading: str) -> bool:
    """Such as Age group, which nobody is randomized to."""
    return not _TRAITS.isdisjoint(words_of(heading))
