"""The keys that say how a running trial is watched."""

from opdose_cli.keys.kinds import Choice, Key, Section, Text
from opdose_cli.keys.values import probability, whole
from opdose_cli.study.arms import MAX_ARMS
from opdose_cli.study.monitor_record import ArmLooks, Monitoring

# fmt: off
_INFORMATION = Key("information", probability(one=False),
    "A list of what each earlier look reported; 0 for a look not made", (), True)
_ARMS = Section(ArmLooks, (
    Key("name", Text(), "As under arms"),
    _INFORMATION,
    Key("stopped", Choice(("rejected", "futility")), "Why it stopped at the last of those looks"),
), ("name",), MAX_ARMS)
MONITOR = Section(Monitoring, (
    Key("margin", probability(one=False),
        "How much worse than planned a figure must be, as well as beyond chance, to be off plan"),
    Key("window", whole(1, 1_000_000),
        "The latest periods, over which the service is judged; default four weeks, or 28 periods"),
    Key("lead_time", whole(0, 1_000_000),
        "Periods until added staff could start, or recruitment reopen; default the window"),
    _INFORMATION,
    Key("arms", _ARMS, "With several arms, a list of each one's earlier looks"),
))
# fmt: on
