"""The keys in which `calibrate --save` records what a fit rests on."""

from opdose_cli.keys.kinds import Key, Section
from opdose_cli.keys.values import Number, probability, whole
from opdose_cli.study.fit_record import Backtest, FittedTo, RunIn

_PERIODS = whole(1, 1_000_000_000)
_DIFFERENCE = Number("a difference of shares, from -1 to 1", -1, 1)
_RATIO = Number("a ratio from 0.001 to 1000", 1e-3, 1e3)

# fmt: off
_RUN_INS = Section(RunIn, (
    Key("periods", _PERIODS, "Its length"),
    Key("r2", probability(), "The share of the outcome's variance that it explained"),
), required=("periods", "r2"), most=100)
FITTED_TO = Section(FittedTo, (
    Key("periods", _PERIODS, "How long the fitted log followed people; plans past it say so"),
    Key("effect", _DIFFERENCE, "The published effect that was fitted; plans above it say so"),
    Key("run_ins", _RUN_INS, "What run-ins explained in the log; a plan's explains no more"),
))
BACKTEST = Section(Backtest, (
    Key("fitted", whole(0, 1_000_000_000),
        "The first periods of the log, which were fitted; 0 if the errors are assumed"),
    Key("foreseen", _PERIODS, "The periods over which that fit foresaw people's outcomes"),
    Key("mean_error", _DIFFERENCE, "Their mean, foreseen less observed"),
    Key("variance_ratio", _RATIO, "Their variance, foreseen over observed"),
), required=("fitted", "foreseen", "mean_error", "variance_ratio"))
# fmt: on
