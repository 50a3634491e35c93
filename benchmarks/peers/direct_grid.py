"""Power over a grid by a direct NumPy recursion over all N states of each design, to CSV."""

import csv
import math
import sys

import numpy as np

LAPSE, RECOVERY, LIFT, HORIZON, Z = 0.4, 0.35, 0.3, 10, 1.959963984540054


def solve(servers, people):
    j = np.arange(people + 1.0)
    busy = np.minimum(j, servers)
    up = (people - j[:-1]) * LAPSE
    logs = np.concatenate([[0], np.cumsum(np.log(up / (busy[1:] * LIFT + j[1:] * RECOVERY)))])
    law = np.exp(logs - logs.max())
    law /= law.sum()
    mean = law @ j
    terms = (j - mean) * law
    tails = np.where(j[:-1] < mean, np.cumsum(terms)[:-1], np.cumsum(terms[::-1])[-2::-1])
    treated = 2 / people**2 * np.sum(tails**2 / np.maximum(up * law[:-1], 1e-300))
    control = 2 * LAPSE * RECOVERY / (people * (LAPSE + RECOVERY) ** 3)
    effect = LIFT * (law @ busy) / (people * (LAPSE + RECOVERY))
    error = math.sqrt((treated + control) / HORIZON)
    power = sum(math.erfc((Z - sign * effect / error) / math.sqrt(2)) / 2 for sign in (1, -1))
    return servers, people, effect, treated, control, error, power


if __name__ == "__main__":
    with open(sys.argv[1], "w", newline="") as file:
        rows = (solve(m, n) for m in range(1, 101) for n in range(1, 1001))
        csv.writer(file).writerows(rows)
