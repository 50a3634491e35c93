"""The benchmark trial in SimPy, as a careful user would write it. Prints the mean effect.

A process for each person, a Resource for the servers, and one timeout where one will do. It keeps
no service indicators, so it does less than `opdose simulate`.
"""

import random
import sys

import simpy

LAPSE, RECOVERY, SERVICE_RATE, SUCCESS = 0.63, 0.34, 5.5, 0.07
SERVERS, PEOPLE, HORIZON = 40, 100, 180


def person(env, staff, lapsed_time, index):
    well = random.random() < RECOVERY / (LAPSE + RECOVERY)
    while True:
        if well:
            yield env.timeout(random.expovariate(LAPSE))
        well, began = True, env.now
        recovers_at = began + random.expovariate(RECOVERY)
        lapsed_time[index] += HORIZON - began  # Taken back, below, if the lapse ends in time.
        recovery = env.timeout(recovers_at - began)
        if staff is None:
            yield recovery
        while staff is not None and env.now < recovers_at and not recovery.processed:
            with staff.request() as turn:
                if not turn.triggered:
                    yield turn | recovery
                    if recovery.processed:
                        break
                contact = random.expovariate(SERVICE_RATE)
                if env.now + contact >= recovers_at:
                    yield recovery
                    break
                yield env.timeout(contact)
                if random.random() < SUCCESS:
                    break
        lapsed_time[index] -= HORIZON - env.now


def arm(servers):
    env = simpy.Environment()
    staff = simpy.Resource(env, servers) if servers else None
    lapsed_time = [0.0] * PEOPLE
    for index in range(PEOPLE):
        env.process(person(env, staff, lapsed_time, index))
    env.run(HORIZON)
    return 1 - sum(lapsed_time) / (PEOPLE * HORIZON)


if __name__ == "__main__":
    random.seed(0)
    trials = int(sys.argv[1])
    print(sum(arm(SERVERS) - arm(0) for _ in range(trials)) / trials)
