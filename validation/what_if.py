"""What the report's controls show in a real browser, against `power` for the same designs.

Random numbers are typed into the page, so most of the designs fall between its knots.
"""

import re
import tempfile
from pathlib import Path

import numpy as np
import yaml

import opdose_cli
from opdose_cli.commands.starting import EXAMPLES
from opdose_cli.planning.caveats.validity import valid
from validation.any_study import run
from validation.browser import Page, chromium, number
from validation.formula_studies import formula_study

CONFIGS = Path(__file__).parent.parent / "configs"
ALLOWED, ERRORS = 0.02, 2.5
"""A miss is a gap of more than so much, and so many of the Monte Carlo errors of `power`."""
BY_FORMULA, BY_SIMULATION, TRIALS, MOST_BYTES = 40, 8, 8000, 100_000
DRAW, RANDOM_STUDIES, IN_EACH = 6, 60, 6
BINARY = {"kind": "binary", "control_rate": 0.45, "full_service_rate": 0.65}
SCORE = {"kind": "continuous", "sd": 10, "full_service_difference": 3}
VISITS = {"outcome": SCORE, "service": {"caseload": 20, "duration": 12}}
COSTS = {"server_time": 900, "treated": 50, "control": 30}
TWO_ARMS = [
    {"name": "calls", "servers": 2, "treated": 100, "service": {"caseload": 40}},
    {"name": "visits", "servers": 4, "treated": 120, "full_service_difference": 4},
]
WHOLE_SITES = {"randomize": "sites", "site_size": 20, "icc": 0.03, "control_ratio": 0.7}
FEW_SITES = {"sites": 8, "icc": 0.01, "site_size_cv": 0.3}
STATES = {"clock": "discrete", "lapse": 0.2, "recovery": 0.2, "success": 0.15, "service_rate": 4}
YEAR = {"horizon": 26, "enrollment": 52}


def example(name, **sections):
    config = yaml.safe_load((CONFIGS / f"{name}.yaml").read_text("utf-8"))
    return config | {key: config.get(key, {}) | more for key, more in sections.items()}


def studies():
    """By name, each with the flags of its report."""
    found = {name: (example(name), []) for name in EXAMPLES if name != "main-figure"}
    for name in ("keheala-study-2", "tb-mate"):
        found[f"{name}, fixed"] = example(name), ["--fixed"]
    del found["keheala-study-2"]  # Its search takes minutes.
    workers = {"worker_icc": 0.02}
    others = {
        "outcome alone": {"outcome": BINARY},
        "rare events": {"outcome": BINARY | {"control_rate": 0.03, "full_service_rate": 0.005}},
        "workers alone": {"outcome": BINARY, "design": {"worker_icc": 0.05}},
        "workers": example("starter", design=workers),
        "part-time workers": example("starter", design=workers, staffing={"step": 0.25}),
        "workers, simulated": example("beat-hf", design=workers),
        "workers, by the states": {"model": STATES, "design": {"horizon": 12, "worker_icc": 0.02}},
        "workers at sites": VISITS | {"outcome": BINARY, "design": YEAR | workers | FEW_SITES},
        "few sites": VISITS
        | {"outcome": BINARY, "design": YEAR | FEW_SITES | {"randomize": "sites"}},
        "looks": example("starter", design={"enrollment": 78}, test={"looks": 3}),
        "absence": VISITS | {"design": YEAR | {"dropout": 0.2}},
        "whole sites": VISITS | {"design": YEAR | WHOLE_SITES, "costs": COSTS | {"site": 2000}},
        "arms": VISITS | {"design": {"horizon": 26, "enrollment_rate": 12}, "arms": TWO_ARMS},
        "arms, Holm and costs": VISITS
        | {"design": YEAR, "arms": TWO_ARMS, "test": {"multiplicity": "holm"}, "costs": COSTS},
    }
    found |= {name: (config, []) for name, config in others.items()}
    found["weltel, fixed and weak"] = example("weltel"), ["--fixed"]
    return found


def compare(browser, config, flags, designs=None):
    """The bytes that the controls add; and for each arm of each design, the gaps in power and in
    `delivered`, the error of `power`, and whether the page passes a test that it should flag."""
    with tempfile.TemporaryDirectory() as folder:
        study, report = Path(folder, "study.yaml"), Path(folder, "plan.html")
        study.write_text(yaml.safe_dump({"version": 1} | config), "utf-8")
        code, said = run("report", str(study), "-o", str(report), *flags)
        assert code == 0, said
        added = re.findall(r"#what-if \{.*</style>|<section.*</script>", report.read_text(), re.S)
        page = Page(browser, report)
    if not added:  # No design near this one has a formula that can be trusted.
        return 0, np.tile([np.nan, 0, 0, 0], (designs or BY_FORMULA, 1))
    simulated = opdose_cli.load_study(config).test.method == "simulation"
    rng, found = np.random.default_rng(22), []
    ends = {name: _ends(page, name) for name in ("staff", "people") if page.all(f"#{name}-slider")}
    for _ in range(designs or (BY_SIMULATION if simulated else BY_FORMULA)):
        page.type(**{name: round(rng.uniform(*np.sqrt(ends[name])) ** 2, 2) for name in ends})
        found += _gaps(page, config | _precisely(config, simulated))
    return sum(len(text.encode()) for text in added), np.array(found)


def _ends(page, name):
    page.type(**{name: 0})
    low = page.value(name)
    page.type(**{name: 10**12})
    return low, page.value(name)


def _precisely(config, simulated):
    return {"simulation": {"replications": TRIALS, "seed": 10**6}} if simulated else {}


def _gaps(page, config):
    changes, arms = {"design.control": page.controls}, page.arms()
    if page["power"].text == "–":
        return [(np.nan, 0, 0, 0)]
    for place, arm in enumerate(arms, 1):
        changes[f"arms.{place}.treated"] = number(arm["treated"])
        changes |= {f"arms.{place}.servers": number(arm["staff"])} if "staff" in arm else {}
    if not arms:
        arms = [{name: page[name].text for name in ("power", "delivered") if page.all(f"#{name}")}]
        changes["design.treated"] = page.value("people")
        changes |= {"design.servers": page.value("staff")} if page.all("#staff-slider") else {}
    study = opdose_cli.load_study(config, changes)
    table = opdose_cli.power(study, no_limit=True)
    unflagged = not (valid(study, table.columns).all() or page.flagged)
    return [
        (
            np.nan if arm["power"] == "–" else number(arm["power"]) - row["power"],
            number(arm["delivered"]) - row["delivered"] if "delivered" in arm else 0,
            row.get("power_mcse") or 0,
            unflagged,
        )
        for arm, row in zip(arms, table.rows(), strict=True)
    ]


def judged(name, size, found):
    power, delivered, error, unflagged = np.abs(found).T
    withheld, power = np.isnan(power).sum(), np.nan_to_num(power)
    missed, worst = power > ALLOWED + ERRORS * error, power.argmax()
    print(
        f"  {name}: {len(found)} figures, {withheld} withheld, {missed.sum()} missed, "
        f"{np.sum(power > ALLOWED)} over {ALLOWED}; largest gap {power[worst]:.3f} (error "
        f"{error[worst]:.3f}), in delivered {delivered.max():.3f}; {unflagged.sum():.0f} not "
        f"flagged; {size / 1000:.0f} kB",
        flush=True,
    )
    return not (missed.any() or unflagged.any()) and size < MOST_BYTES


def named_studies_hold(browser):
    met = [
        judged(name, *compare(browser, config, [*flags, "--no-limit"]))
        for name, (config, flags) in studies().items()
    ]
    return all(met)


def random_studies_hold(browser):
    """Within the limit on simulation: a report's other figures may call for a vast trial."""
    configs = [formula_study(DRAW, number) for number in range(RANDOM_STUDIES)]
    sizes, found = zip(*(compare(browser, c, ["--fixed"], IN_EACH) for c in configs), strict=True)
    print(f"  {sizes.count(0)} of {len(sizes)} random studies have no controls")
    return judged("random studies, fixed", max(sizes), np.vstack(found))


def main():
    with chromium() as browser:
        return all([named_studies_hold(browser), random_studies_hold(browser)])
