"""The keys that say how a running trial is watched."""

from opdose_cli.keys.kinds import Key, Section
from opdose_cli.keys.values import probability, whole
from opdose_cli.study.monitor_record import Monitoring

# fmt: off
MONITOR = Section(Monitoring, (
    Key("margin", probability(one=False),
        "How much worse than planned a figure must be, as well as beyond chance, to be off plan"),
    Key("window", whole(1, 1_000_000),
        "The latest periods, over which the service is judged; default four weeks, or 28 periods"),
    Key("lead_time", whole(0, 1_000_000),
        "Periods until added staff could start, or recruitment reopen; default the window"),
    Key("information", probability(one=False),
        "A list of what each earlier look reported; 0 for a look not made", (), True),
))
# fmt: on
