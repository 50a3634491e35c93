"""The commands whose results commit 4362595 saved in released/, each run from studies/.

To save another, add it here and run this file with that release's program:

    python tests/compatibility/cases.py path/to/released/bin/opdose
"""

import shlex
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
FEW = "--set simulation.replications=200"
LEARNED = "--set simulation.behavior=learned --set simulation.replications=20"

# Each is followed by the path of the file that it writes.
CASES = {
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
    "plan-assurance.json": "pilot-plan ../released/fitted.yaml --set test.target_assurance=0.8 -o",
    "analyze.json": "analyze log.yaml --set 'rollout={servers: 20, participants: 200}' -o",
    "analyze-over-time.json": "analyze log.yaml --over-time -o",
}

if __name__ == "__main__":
    for name, command in CASES.items():
        if not (HERE / "released" / name).exists():
            words = [sys.argv[1], *shlex.split(command), f"../released/{name}"]
            subprocess.run(words, cwd=HERE / "studies", check=True, capture_output=True)
