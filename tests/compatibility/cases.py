"""The commands whose results each released commit saved in its folder, each run from studies/.

To save another, add it here and run this file with that release's program:

    python tests/compatibility/cases.py COMMIT path/to/released/bin/opdose
"""

import shlex
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
FEW = "--set simulation.replications=200"
LEARNED = "--set simulation.behavior=learned --set simulation.replications=20"
COSTS = "--set 'costs={server: 30, treated: 2, control: 1, allocation: fixed}'"
HOLM = "--set test.multiplicity=holm"
CLUSTERS = "--set design.randomize=sites --set design.icc=0.03"
RULES = "--set service.schedule=weekdays --set service.take_up=0.8"

# Each is followed by the path of the file that it writes.
FIRST = {
    "effect-clt.json": "effect pilot-congested.yaml --servers 0,5,unlimited --treated 25,400 -o",
    "effect-rollout.json": "effect tutoring.yaml --servers 3,6 -o",
    "effect-enrolling.json": "effect six-month-program.yaml --set design.dropout=0,0.15 -o",
    "effect-distribution.json": "effect pilot-congested.yaml --distribution -o",
    "effect-fluid-path.json": "effect pilot-congested.yaml --over-time -o",
    "effect-over-time.json": "effect six-month-program.yaml --over-time -o",
    "effect-by-type.json": "effect keheala.yaml --by-type -o",
    "power-clt.json": "power pilot-congested.yaml --servers 0,5,20 --treated 1,25,1e6 -o",
    "power-one-sided.json": "power pilot-congested.yaml --set test.sides=1 --control 70 -o",
    "power-welch.json": "power pilot-congested.yaml --set test.method=welch --horizon 1,10 -o",
    "power-types.json": "power keheala.yaml --servers 0,8,66 --treated 6,60 --control 60 -o",
    "power-by-rate.json": "power six-month-program.yaml --set design.enrollment_rate=0.3,2 -o",
    "threshold-clt.json": "threshold pilot-congested.yaml --servers 0,5,20,unlimited -o",
    "threshold-welch.json": "threshold starter.yaml --servers 3,12 -o",
    "staff-clt.json": "staff pilot-congested.yaml --treated 25,60 --set staffing.max_wait=0.1 -o",
    "staff-welch.json": "staff casework.yaml --set staffing.gamma=0,1 -o",
    "plan-clt.json": "pilot-plan pilot-congested.yaml --set model.success=0,0.1 -o",
    "plan-budget.json": "pilot-plan pilot-congested.yaml "
    "--set 'costs={server: 10, treated: 1, control: 1, budget: 300}' -o",
    "plan-starter.json": "pilot-plan starter.yaml -o",
    "plan-keheala.json": "pilot-plan keheala.yaml -o",
    "plan-tutoring.json": "pilot-plan tutoring.yaml -o",
    "plan-casework.json": "pilot-plan casework.yaml -o",
    "plan-enrolling.json": "pilot-plan six-month-program.yaml -o",
    "plan-frontier.json": "pilot-plan pilot-congested.yaml --frontier -o",
    "plan-simulated.json": f"pilot-plan pilot-congested.yaml --simulate {FEW} -o",
    "plan-simulated-welch.json": f"pilot-plan starter.yaml --simulate {FEW} -o",
    "simulate-steady.json": f"simulate pilot-congested.yaml --servers 0,5,unlimited {FEW} -o",
    "simulate-between-sd.json": f"simulate starter.yaml --set design.enrollment=0,12 {FEW} -o",
    "simulate-types.json": f"simulate casework.yaml --set design.start=steady {FEW} -o",
    "simulate-discrete.json": "simulate keheala.yaml --servers 10,unlimited -o",
    "simulate-warm-up.json": f"simulate keheala.yaml --set design.start=steady {FEW} -o",
    "simulate-enrolling.json": f"simulate six-month-program.yaml --set test.sides=1 {FEW} -o",
    "simulate-learned.json": f"simulate log.yaml --servers 5 --treated 30 {LEARNED} -o",
    "trials.csv": "simulate casework.yaml --set simulation.replications=5 --trials",
    "log-discrete.csv": "simulate six-month-program.yaml --servers 1 --treated 6 --horizon 12 "
    f"--set design.enrollment=5 {FEW} --log",
    "log-continuous.csv": f"simulate casework.yaml --servers 1 --treated 6 {FEW} --log",
    "calibrate-log.json": "calibrate log.yaml -o",
    "calibrate-summary.json": "calibrate summary.yaml -o",
    "calibrate-continuous.json": "calibrate summary-continuous.yaml -o",
    "fitted.yaml": "calibrate log.yaml --save",
    "plan-assurance.json": "pilot-plan ../4362595/fitted.yaml --set test.target_assurance=0.8 -o",
    "analyze.json": "analyze log.yaml --set 'rollout={servers: 20, participants: 200}' -o",
    "analyze-over-time.json": "analyze log.yaml --over-time -o",
}
SECOND = {
    "effect-arms.json": "effect arms.yaml -o",
    "effect-binary.json": "effect cure.yaml --servers 0.5,unlimited -o",
    "effect-rules.json": f"effect cure-summary.yaml {RULES} "
    "--set 'service.automated={lapse: 0.8}' -o",
    "power-arms.json": "power arms.yaml --set arms.2.servers=1,3 -o",
    "power-holm.json": f"power arms.yaml {HOLM} -o",
    "power-binary.json": "power cure.yaml --set outcome.full_service_rate=0.3,0.65 -o",
    "power-failed.json": "power cure.yaml --set design.dropout=0.2 "
    "--set outcome.dropouts=failed -o",
    "power-adjusted.json": "power cure.yaml --set design.sites=5 --set test.covariate_r2=0,0.3 -o",
    "power-threshold.json": f"power starter.yaml {FEW} "
    "--set 'outcome={kind: threshold, at_least: 0.6}' -o",
    "power-looks.json": "power cure.yaml --set test.looks=3 -o",
    "power-by-look.json": "power cure.yaml --set test.looks=2 --set test.futility=0 --by-look -o",
    "mde-share.json": "mde casework.yaml -o",
    "mde-binary.json": "mde cure-summary.yaml --servers 1,unlimited -o",
    "mde-arms.json": "mde arms.yaml -o",
    "threshold-arms.json": "threshold arms.yaml -o",
    "staff-arms.json": "staff arms.yaml -o",
    "staff-rules.json": f"staff cure.yaml --treated 200 {RULES} -o",
    "plan-binary.json": "pilot-plan cure-summary.yaml --set 'pilot={servers: 1, treated: 30}' -o",
    "plan-arms.json": "pilot-plan arms.yaml -o",
    "plan-holm.json": f"pilot-plan arms.yaml {HOLM} -o",
    "plan-arms-costs.json": f"pilot-plan arms.yaml {COSTS} -o",
    "plan-arms-sites.json": f"pilot-plan arms.yaml {CLUSTERS} --set design.site_size=10 -o",
    "plan-arms-simulated.json": "pilot-plan arms.yaml --simulate -o",
    "plan-doses.json": "pilot-plan doses.yaml -o",
    "plan-open-sites.json": f"pilot-plan cure.yaml {CLUSTERS} {COSTS} --set costs.site=40 -o",
    "plan-rules.json": f"pilot-plan cure.yaml {RULES} -o",
    "plan-looks.json": "pilot-plan cure.yaml --set test.looks=2 -o",
    "simulate-arms.json": "simulate arms.yaml -o",
    "simulate-clusters.json": f"simulate cure.yaml {CLUSTERS} --set design.sites=10 -o",
    "calibrate-log.json": "calibrate log.yaml -o",
    "fitted.yaml": "calibrate log.yaml --save",
    "plan-fitted.json": f"pilot-plan ../bc6c64a/fitted.yaml {FEW} -o",
    "analyze-final.json": "analyze log.yaml --set outcome.kind=final -o",
    "monitor.json": "monitor running.yaml -o",
    "monitor-look.json": "monitor running.yaml --look 1 -o",
}
CASES = {"4362595": FIRST, "bc6c64a": SECOND}

if __name__ == "__main__":
    commit, program = sys.argv[1:]
    for name, command in CASES[commit].items():
        if not (HERE / commit / name).exists():
            words = [program, *shlex.split(command), f"../{commit}/{name}"]
            subprocess.run(words, cwd=HERE / "studies", check=False)
