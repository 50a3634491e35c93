"""Every key of the parameter file. The reader, the JSON Schema and the docs draw on this.

It is a plain table because importing a schema library (pydantic) uses up the whole start-up
budget, and its errors know nothing of lines, aliases or decimal commas.
"""

from collections.abc import Iterator
from dataclasses import fields, replace

from opdose_cli.config.fit_keys import BACKTEST, FITTED_TO
from opdose_cli.config.log_keys import LOG
from opdose_cli.config.monitor_keys import MONITOR
from opdose_cli.keys.kinds import Choice, Key, Ranges, Section, Text
from opdose_cli.keys.values import Number, probability, whole
from opdose_cli.outcomes import OUTCOMES, arm_keys, outcome_keys, stated_keys
from opdose_cli.study import arms, records, service
from opdose_cli.study.records import MAX_PEOPLE
from opdose_cli.study.sources import Sources
from opdose_cli.study.timetable import MAX_PERIODS

FORMAT_VERSION = 1
MAX_TYPES = 20
MAX_SITES = 100_000
MAX_DRAWS = 1000
MAX_LOOKS = 10
MAX_STEPS = 50


_RATE = Number("a rate from 1e-9 to 1e9", 1e-9, 1e9)
_RATE_OR_ZERO = Number("a rate from 0 to 1e9", 0, 1e9)
_TIME = Number("a time from 1e-9 to 1e9", 1e-9, 1e9)
_TIME_OR_ZERO = Number("a time from 0 to 1e9", 0, 1e9)
_PRICE = Number("an amount from 0 to 1e15", 0, 1e15)
_SD = Number("an SD of shares, from 0 to below 0.5", 0, 0.5, open_high=True)
_PEOPLE = whole(1, MAX_PEOPLE)
_SERVERS = Number(
    "a number from 0 to 1,000,000,000, or unlimited",
    0,
    MAX_PEOPLE,
    whole=True,
    unlimited=True,
    fraction=True,
)
_PERIODS = whole(1, 1_000_000)
_MULTIPLIER = Number("a multiplier from 0 to 100", 0, 100)
_M, _N1, _N0 = ("staff", "M", "M1"), ("N1",), ("N0",)

# fmt: off
_RATES = (
    Key("lapse", _RATE, "How often a person in the desirable state lapses", ("lambda", "λ"), True),
    Key("recovery", _RATE_OR_ZERO, "How often a lapsed person recovers unaided", ("tau", "τ"), True),
    Key("success", probability(), "Chance that a contact works", ("p",), True),
    Key("starts_lapsed", probability(),
        "Chance of being lapsed on entry; default: the long-run share without service", (), True),
    Key("disengagement", probability(one=False),
        "Chance in each period of stopping for good, in either arm; default 0", (), True),
)
_TYPE = Section(records.PersonType, (
    Key("name", Text(), "A label"),
    Key("share", probability(zero=False), "Its share of the people; the shares sum to 1"),
    *_RATES,
), required=("share",), most=MAX_TYPES)
_MODEL = Section(records.Model, (
    Key("clock", Choice(("continuous", "discrete")),
        "Discrete: chances per period, and at most one contact a person in each. "
        "Continuous: rates, and staff contact a lapsed person again and again without a pause"),
    *_RATES,
    Key("service_rate", _RATE,
        "Sessions or contacts that a busy member of staff completes per unit of time; for contacts on the discrete clock, default 1",
        ("mu", "μ"), True),
    Key("between_sd", _SD,
        "How much people differ: the SD of their long-run untreated shares; default 0. With no data, try half of √(share × (1 − share)): 0.25 at a mean share of 50%, 0.11 at 5% or 95%", (), True),
    Key("types", _TYPE, "Kinds of people, in place of between_sd; a rate left out is the model's"),
))
_DESIGN = Section(records.Design, (
    Key("servers", _SERVERS, "Staff who serve the treated arm; a fraction needs the discrete clock", _M, True),
    Key("treated", _PEOPLE, "People in the treated arm", _N1, True),
    Key("control", _PEOPLE, "People in the control arm; default: as many as treated", _N0, True),
    Key("control_ratio", Number("a ratio from 1e-6 to 1e6", 1e-6, 1e6),
        "Controls for each treated person, rounded up; in place of control", (), True),
    Key("horizon", _TIME, "How long each person is followed", ("T",), True),
    Key("start", Choice(("steady", "untreated")),
        "Each arm starts in its own long-run state, or both in the one without service "
        "(the default with enrollment)"),
    Key("enrollment", _TIME_OR_ZERO, "Time over which people enter, evenly; default 0", (), True),
    Key("enrollment_rate", _RATE,
        "People recruited per unit of time, both arms together; in place of enrollment", (), True),
    Key("enrollment_shape", Number("a relative rate from 0 to 1e9", 0, 1e9),
        "A list of relative rates of entry, over equal parts of that time; default even", (), True),
    Key("dropout", probability(one=False),
        "Share who leave before the horizon, whatever their state; default 0", (), True),
    Key("control_dropout", probability(one=False),
        "The controls' own dropout; default: the same as dropout", (), True),
    Key("sites", whole(2, MAX_SITES), "Number of sites, both arms together", (), True),
    Key("site_size", whole(2, 1_000_000), "People a site, in place of sites; searches then vary the number of sites", (), True),
    Key("site_size_cv", Number("a coefficient of variation from 0 to 2", 0, 2),
        "Coefficient of variation of the sites' sizes; default 0", (), True),
    Key("randomize", Choice(("people", "sites")), "People within each site, or whole sites"),
    Key("treated_sites", whole(2, MAX_SITES),
        "How many of the sites give the service, when whole sites are randomized; default: in proportion to the arms' people", (), True),
    Key("site_cv", Number("a coefficient of variation from 0 to 10", 0, 10),
        "Hayes and Moulton's k: the SD of the sites' true control means over their mean; in place of icc", (), True),
    Key("icc", probability(one=False), "Share of the controls' outcome variance that lies between sites; default 0", (), True),
    Key("run_in", whole(0, 10_000), "Periods of untreated observation before follow-up, whose share the analysis adjusts for", (), True),
    Key("worker_icc", probability(one=False), "Share of the treated arm's outcome variance that lies between workers; default 0", (), True),
    Key("steps", whole(2, MAX_STEPS), "For a stepped wedge: how many groups of sites start the service, one after another", (), True),
    Key("cluster_autocorrelation", probability(), "In a stepped wedge, the part of the ICC that lasts from one period to another; default 1", (), True),
))
_LENGTH = whole(1, MAX_PERIODS)
_SESSIONS = Section(service.Sessions, (
    Key("every", _LENGTH, "Periods from one to the next; the first comes due as a person starts", (), True),
    Key("count", _LENGTH, "How many; default: as many as fit", (), True),
    Key("at", whole(0, MAX_PERIODS - 1), "In place of those: a list of the periods, from 0, in which they come due", (), True),
    Key("window", _LENGTH, "Periods for which one stays open, unless the next comes due; default: the gap to the next, and for the last the gap before it", (), True),
    Key("group_size", whole(1, 10_000), "People that one session takes; default 1", (), True),
    Key("attendance", probability(zero=False), "Chance that a booked person comes; one who does not is booked again while it is open. Default 1", (), True),
    Key("share_of_effect", probability(), "For a service that also responds to lapses: the part of the full effect that is the sessions'", (), True),
))
_SERVICE = Section(service.ServiceSection, (
    Key("schedule", Choice(tuple(service.SCHEDULES), numbers=probability()),
        "Share of the staff on duty in each period, repeating from the trial's first; default daily", (), True),
    Key("delay", whole(0, 1_000_000), "Periods that a lapse lasts before staff may act on it; default 0", (), True),
    Key("min_gap", _PERIODS, "Least periods from one contact with a person to the next; default 1", (), True),
    Key("max_attempts", whole(1, 1_000_000, unlimited=True),
        "Contacts in one lapse, after which staff wait for the next; default unlimited", (), True),
    Key("priority", Choice(service.PRIORITIES), "Who is contacted first; default first-come", (), True),
    Key("take_up", probability(zero=False), "Share of the treated who accept the service; default 1", (), True),
    Key("automated", Section(service.Automated, (
        Key("lapse", _MULTIPLIER, "What it multiplies the chance of lapsing by; default 1", (), True),
        Key("recovery", _MULTIPLIER, "What it multiplies the chance of unaided recovery by; default 1", (), True),
    )), "A part that needs no staff, such as reminders"),
    Key("check_ins", Section(service.CheckIns, (
        Key("every", _PERIODS, "Periods without a contact after which one is due", (), True),
        Key("protection", probability(), "How much any contact cuts the chance of lapsing", (), True),
        Key("lasts", _PERIODS, "For how many periods, starting with its own; default every", (), True),
    ), required=("every", "protection")), "Contacts left over go to people who are not lapsed"),
    Key("queue", Choice(service.QUEUES),
        "One queue for all; one for each site, with staff in proportion to its treated; or an equal caseload for each member of staff. Default shared", (), True),
    Key("caseload", Number("a number from 1 to 1,000,000", 1, 1e6, whole=True, fraction=True),
        "Most people that one member of staff carries at once; default no limit", (), True),
    Key("duration", _LENGTH, "Periods that the service lasts for a person; default: until their last session closes, or the horizon", (), True),
    Key("sessions", _SESSIONS, "A timetable on which everyone is seen"),
))
_OUTCOME = Section(records.Endpoint, (
    Key("name", Text(), "What the outcome is called, for the report"),
    Key("kind", Choice(OUTCOMES.keys()), "What is measured of each person"),
    outcome_keys,
    Key("dropouts", Choice(("observed", "excluded", "failed")),
        "What becomes of people who leave; default observed for a share, a count or a time to an event, otherwise excluded"),
    Key("half_dose", Number("a share from 0.05 to 0.95", 0.05, 0.95),
        "With a caseload or sessions: the part of the full effect that half the dose gives; default 50%", (), True),
))
_TEST = Section(records.Analysis, (
    Key("alpha", Number("a probability from 1e-12 to 0.5", 1e-12, 0.5), "Significance level"),
    Key("target_power", probability(zero=False, one=False), "The power wanted"),
    Key("target_assurance", probability(zero=False, one=False),
        "Also size the trial for this power on average over the ranges and the uncertainty section"),
    Key("sides", Number("1 or 2", 1, 2, whole=True), "Sides of the test"),
    Key("method", Choice(("clt", "welch", "simulation")),
        "How power is found; default: the first of these that covers the study"),
    Key("covariate_r2", probability(one=False), "Share of the variance within sites that a baseline covariate explains", (), True),
    Key("site_r2", probability(one=False), "Share of the variance between sites that it explains, when sites are randomized", (), True),
    Key("looks", Number("a count up to 10, or a list of shares", 0.01, MAX_LOOKS),
        "Analyses, the last included: how many, or the share of participants who have finished at each", (), True),
    Key("multiplicity", Choice(arms.MULTIPLICITY), "How several arms share alpha"),
    Key("spending", Choice(("obrien-fleming", "pocock")), "How the looks spend alpha"),
    Key("futility", Number("a z from -10 to 10", -10, 10),
        "For each look but the last, a z below which the trial may stop; not binding", (), True),
))
_ARM = Section(arms.Arm, (
    Key("name", Text(), "Its name in results, and its label in a log"),
    Key("servers", _SERVERS, "Its own staff", _M, True),
    Key("treated", _PEOPLE, "Its people; searches keep the arms' proportions", _N1, True),
    Key("success", probability(), "Its own chance that a contact works, for every type", ("p",), True),
    arm_keys,
    Key("service", _SERVICE, "Any keys of the service section that differ for it"),
), required=("name",), most=arms.MAX_ARMS)
_PILOT = Section(records.Pilot, (
    Key("servers", _SERVERS, "The pilot's staff", _M),
    Key("treated", _PEOPLE, "Its treated arm", _N1),
    Key("control", _PEOPLE, "Its control arm; default: by design.control_ratio, or equal", _N0),
), required=("servers", "treated"))
_STAFFING = Section(records.Staffing, (
    Key("gamma", Number("a number from -100 to 100", -100, 100),
        "Spare capacity in the square-root rule", ("γ",), True),
    Key("max_wait", _TIME, "Service level: the longest acceptable mean wait; with a caseload or sessions, for a place"),
    Key("max_delay_probability", probability(zero=False),
        "Service level: the highest acceptable chance of waiting"),
    Key("min_dosage", probability(one=False), "Service level: the lowest acceptable dosage"),
    Key("step", Number("a share of one post from 0.01 to 1", 0.01, 1),
        "Searches add staff in these steps, such as 0.25 for part-time staff on the discrete clock"),
))
_ROLLOUT = Section(records.Rollout, (
    Key("servers", _SERVERS, "Staff of the service once it is rolled out", _M),
    Key("participants", _PEOPLE, "People it serves at a time", ("N",)),
), required=("servers", "participants"))
_COSTS = Section(records.Costs, (
    Key("server", _PRICE, "Cost of one member of staff for the whole trial; give this or server_time"),
    Key("server_time", _PRICE, "Cost of one member of staff per unit of time, added to that"),
    Key("treated", _PRICE, "Cost of one treated person"),
    Key("control", _PRICE, "Cost of one control"),
    Key("site", _PRICE, "Cost of one site"),
    Key("budget", _PRICE, "The most that can be spent"),
    Key("max_servers", replace(_SERVERS, what="a number from 0.01 to 1,000,000,000", low=0.01, unlimited=False), "The most staff that can be had", ("max_staff",)),
    Key("max_participants", whole(2, 2 * MAX_PEOPLE), "The most people, both arms together"),
    Key("min_arm", _PEOPLE, "The fewest people in an arm; never fewer than 2, except under clt"),
    Key("allocation", Choice(("free", "fixed")),
        "Whether a search by cost chooses the controls, or keeps the study's control_ratio or control"),
), required=("treated", "control"))
_SIMULATION = Section(records.Simulation, (
    Key("replications", whole(2, 1_000_000_000), "Trials that simulate runs of each design; for other commands it scales the work"),
    Key("seed", whole(0, 2**63 - 1), "Seeds every random draw, resampling too"),
    Key("behavior", Choice(("model", "learned")),
        "People follow the model section, or behavior learned from the log"),
    Key("learner", Choice(("boosting", "forest")), "What learns that behavior"),
))
_SUMMARY = Section(records.Summary, (
    Key("control_share", probability(zero=False, one=False),
        "The controls' share of time in the desirable state"),
    Key("mean_lapse", _TIME, "How long the average person's untreated lapse lasts, 1/recovery"),
    Key("effect", Number("a difference of shares, from -1 to 1", -1, 1), "The gain in that share: with staff and treated, or else at full service"),
    Key("servers", _SERVERS, "The staff behind that effect", _M),
    Key("treated", _PEOPLE, "The treated arm behind that effect", _N1),
    Key("outcome_sd", Number("an SD of shares, from 0 to 0.5", 0, 0.5),
        "SD of the controls' outcomes"),
    Key("horizon", _TIME, "The follow-up behind these figures; default design.horizon"),
    Key("start", Choice(("steady", "untreated")), "How that trial started; default design.start, or untreated with enrollment here"),
    Key("enrollment", _TIME_OR_ZERO, "The time over which its people entered; default 0"),
    Key("dropout", probability(one=False), "The share of them who left; default 0"),
    Key("service_rate", _RATE, "Its staff's pace; default model.service_rate"),
    Key("sites", whole(2, MAX_SITES), "Its sites, if each had staff of its own"),
    Key("service", _SERVICE, "Where its service differed from the study's; take_up is 1 unless given here"),
), required=("control_share", "mean_lapse"))
_DRAW = Section(records.Draw, (
    Key("share", probability(), "Each type's share", (), True),
    Key("lapse", _RATE, "Each type's lapse", (), True),
    Key("recovery", _RATE_OR_ZERO, "Each type's recovery", (), True),
    Key("success", probability(), "Success: one value, or one for each type", (), True),
    Key("starts_lapsed", probability(), "Each type's chance of being lapsed on entry", (), True),
    Key("disengagement", probability(one=False), "One value, or one for each type", (), True),
), required=("share", "lapse", "recovery", "success"))
_UNCERTAINTY = Section(records.Uncertainty, (
    Key("around", _DRAW, "The fit that the draws belong to; they are not used if the model is changed"),
    Key("backtest", BACKTEST,
        "How well the log's first third foresaw all of it; widens assurance past the log's length"),
    Key("draws", replace(_DRAW, most=MAX_DRAWS), "Equally plausible fits, as calibrate writes them"),
), required=("draws",))
_WITH_SOURCES = {"model": _MODEL, "summary": _SUMMARY, "outcome": _OUTCOME, "service": _SERVICE, "design": _DESIGN, "test": _TEST}


def _source_keys() -> Iterator[Key]:
    for name in (field.name for field in fields(Sources) if field.name != "figures"):
        for each in (name, *stated_keys()) if name == "outcome" else (name,):
            homes = (home for home, section in _WITH_SOURCES.items() if any(key.name == each for key in section.keys))
            what = "The reason for the allocation" if each == "allocation" else f"The source of {each}"
            yield Key(each, Text(), what, tuple(f"{home}.{each}" for home in homes))


_GUESS = Section(records.Guess, (
    Key("key", Text(), "A dotted key, such as model.service_rate"),
    Key("value", Text(), "The value that was guessed; the mark lapses once the key has another"),
), required=("key", "value"), most=100)
_SOURCES = Section(Sources, (_source_keys,))

STUDY = Section(records.Study, (
    Key("version", whole(1, 1_000_000), "The format version, 1"),
    Key("name", Text(), "A title for the study"),
    Key("time_unit", Choice(("minute", "hour", "day", "week", "month", "year"), plural=True),
        "What one unit of time is called; it changes words, never numbers"),
    Key("model", _MODEL, "How people and the service behave"),
    Key("service", _SERVICE, "How the service is delivered, on the discrete clock"),
    Key("design", _DESIGN, "The trial"),
    Key("arms", _ARM, "Several treated arms that share the controls, in place of design.servers and design.treated"),
    Key("outcome", _OUTCOME, "What the trial compares"),
    Key("test", _TEST, "The analysis, and the power wanted"),
    Key("pilot", _PILOT, "The pilot that pilot-plan scales up"),
    Key("staffing", _STAFFING, "Staffing rules"),
    Key("rollout", _ROLLOUT, "The service as it would run after the trial"),
    Key("costs", _COSTS, "Prices and limits, for the cheapest design"),
    Key("simulation", _SIMULATION, "Simulation"),
    Key("log", LOG, "A log of people's states over time"),
    Key("monitor", MONITOR, "Watching the trial as it runs"),
    Key("summary", _SUMMARY, "What you know or a paper published, in place of the model's rates"),
    Key("sources", _SOURCES, "Where each assumption came from, for the report"),
    Key("guesses", _GUESS, "Example values that stand in for figures of your own, as init --ask marks them"),
    Key("ranges", Ranges(), "The least and the most that each unsure figure might be"),
    Key("fitted_to", FITTED_TO, "What calibrate fitted the model to"),
    Key("uncertainty", _UNCERTAINTY, "The uncertainty of a fitted model"),
))
# fmt: on
