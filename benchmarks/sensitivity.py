"""What it costs to say how sure a plan is. A plan to CSV does none of that."""

from benchmarks.measure import OPDOSE, ROOT, report, run, side_by_side

STUDIES = (
    "starter",
    "pilot-congested",
    "nurse-family-partnership",
    "casework",
    "beat-hf",
    "weltel",
)


def measure(folder):
    for name in STUDIES:
        study = ROOT / "configs" / f"{name}.yaml"
        plan = [OPDOSE, "pilot-plan", study]
        seconds = run(plan)[0]
        bare, with_range, varied = side_by_side(
            [*plan, "--format", "csv"],
            plan,
            [OPDOSE, "sensitivity", study],
            rounds=7 if seconds < 5 else 3,
        )
        report(
            f"{name}: terminal plan / to CSV",
            with_range / bare,
            at_most=1.25,
            detail=f"{bare:.2f} s",
        )
        report(f"{name}: sensitivity / plan", varied / bare, at_most=3, detail=f"{varied:.2f} s")
