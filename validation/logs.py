"""Synthetic logs with a known truth, made in plain NumPy with no code from the package."""

from pathlib import Path

import numpy as np

HABIT_LIFT = 0.15
TYPES = {"share": [0.5, 0.5], "lapse": [0.1, 0.35], "recovery": [0.55, 0.08]}


def write_log(path, well, served, controls=()):
    """Each array has a row for each person and a column for each day; `controls` holds states."""
    lines = ["participant,time,state,served,arm"]
    for i, (states, contacts) in enumerate(zip(well.tolist(), served.tolist(), strict=True)):
        lines += [f"t{i},{t},{state:d},{contacts[t]:d},1" for t, state in enumerate(states)]
    for i, states in enumerate(np.asarray(controls).tolist()):
        lines += [f"c{i},{t},{state:d},0,0" for t, state in enumerate(states)]
    Path(path).write_text("\n".join(lines))


def targeted_log(rng, people, days, lift=0.1, targeting="history", smooth=False):
    """Staff call those who are doing worst, by their record or by what staff know of them.

    People are of two types; or, if `smooth`, spread evenly between those two.
    """
    risk = rng.random(people) if smooth else 1.0 * (rng.random(people) < TYPES["share"][1])
    lapse, recovery = (np.interp(risk, [0, 1], TYPES[name]) for name in ("lapse", "recovery"))
    well, served = np.zeros((2, people, days), bool)
    now = rng.random(people) < recovery / (lapse + recovery)
    for day in range(days):
        well[:, day] = now
        record = 1 - well[:, max(day - 6, 0) : day + 1].mean(1)
        worry = {"history": record**2, "type": risk, "none": 0.4}[targeting]
        served[:, day] = ~now & (rng.random(people) < 0.05 + 0.7 * worry)
        now = rng.random(people) < np.where(now, 1 - lapse, recovery + lift * served[:, day])
    return well, served


def habit_log(rng, people, days, capacity, first_come=False, service_from=0):
    """People with habits: the better their last week, the likelier they are to be well tomorrow.

    Staff make Poisson(capacity) contacts a day: first come, first served, or else favoring those
    whose week was worst.
    """
    well, served = np.zeros((2, people, days), bool)
    now, ticket = rng.random(people) < 0.5, rng.random(people)
    for day in range(days):
        well[:, day] = now
        week = well[:, max(day - 6, 0) : day + 1].mean(1)
        rank = ticket if first_come else week + 2 * rng.random(people)
        lapsed = np.flatnonzero(~now)
        contacts = rng.poisson(capacity) * (day >= service_from)
        served[lapsed[np.argsort(rank[lapsed])[:contacts]], day] = True
        chance = np.where(now, 0.6 + 0.32 * week, 0.07 + 0.35 * week + HABIT_LIFT * served[:, day])
        ticket = np.where(now | served[:, day], day + 1 + (now + rng.random(people)) / 2, ticket)
        now = rng.random(people) < chance
    return well, served


def write_habit_trial(path, rng, people, days):
    """Two arms of that many people, with 15 contacts a day for each 100 treated."""
    write_log(
        path, *habit_log(rng, people, days, 0.15 * people), habit_log(rng, people, days, 0)[0]
    )


def fading_log(rng, people, days, how="stops", lift=0.1, rate=0.006):
    """People of the two types who nearly all start well, and fade. Staff call 40% of the lapsed.

    They fade as `how` says: each `stops` for good at this `rate` (one for each type, or for all);
    the `early` weeks lose most of them; they stop while `lapsed`; or their rates `slide`.
    """
    kind = 1 * (rng.random(people) < TYPES["share"][1])
    lapse, recovery = (np.array(TYPES[name])[kind] for name in ("lapse", "recovery"))
    rate = np.broadcast_to(rate, 2)[kind]
    well, served = np.zeros((2, people, days), bool)
    now, engaged = rng.random(people) < 0.95, np.ones(people, bool)
    for day in range(days):
        well[:, day], served[:, day] = now, ~now & (rng.random(people) < 0.4)
        hazard = {"stops": 1, "early": 3 * np.exp(-day / 25), "lapsed": 2.5 * ~now, "slide": 0}
        engaged &= rng.random(people) >= rate * hazard[how]
        worse = np.exp(2 * rate * (day - days / 2)) if how == "slide" else 1
        chance = np.where(now, 1 - lapse * worse, recovery / worse + lift * served[:, day])
        now = engaged & (rng.random(people) < chance)
    return well, served
