"""Slow, plain solutions that share no code with the package."""

import mpmath
import numpy as np


def high_precision(
    lapse, recovery, service_rate, success, servers, treated, horizon=10, reach=None
):
    """The formulas in high precision, over all states or those within `reach` of the mode."""
    with mpmath.workdps(60 if reach else 60 + 5 * treated):
        lam, tau, mu, p = map(mpmath.mpf, (lapse, recovery, service_rate, success))
        m, n = servers, treated
        centre = int(max(n * lam / (lam + tau + mu * p), (n * lam - m * mu * p) / (lam + tau)))
        states = (
            range(max(centre - reach, 0), min(centre + reach, n) + 1) if reach else range(n + 1)
        )
        law = [mpmath.mpf(1)]
        for j in states[1:]:
            law.append(law[-1] * (n - j + 1) * lam / (min(j, m) * mu * p + j * tau))
        total = mpmath.fsum(law)
        law = {j: weight / total for j, weight in zip(states, law, strict=True)}
        mean = mpmath.fsum(j * law[j] for j in states)
        busy = mpmath.fsum(min(j, m) * law[j] for j in states)
        partial = variance = 0
        for j in states[:-1]:
            partial += (j - mean) * law[j]
            variance += 2 * partial**2 / (n**2 * lam * (n - j) * law[j])
        effect = lam / (lam + tau) - mean / n
        control = 2 * lam * tau / (n * (lam + tau) ** 3)
        error = mpmath.sqrt((variance + control) / horizon)
        z = mpmath.sqrt(2) * mpmath.erfinv(mpmath.mpf("0.95"))
        seen = [(max(j - m + 1, 0), (n - j) * law[j] / (n - mean)) for j in states]
        wait = mpmath.fsum(a * q / (m * (mu + tau) + q * tau) for q, a in seen)
        found = {
            "mean_lapsed": mean,
            "effect": effect,
            "var_treated": variance,
            "var_control": control,
            "std_error": error,
            "power": mpmath.ncdf(effect / error - z) + mpmath.ncdf(-effect / error - z),
            "utilization": busy / m,
            "dosage": busy / mean,
            "queue_length": mean - busy,
            "delay_probability": mpmath.fsum(a for q, a in seen if q),
            "mean_wait": wait,
            "abandonment": wait * tau,
        }
        return {name: float(value) for name, value in found.items()}


def dense_chain(lapse, recovery, service_rate, success, servers, treated):
    """The generator of the number lapsed, and its stationary law by a linear solve."""
    j = np.arange(treated + 1)
    down = np.minimum(j, servers) * service_rate * success + j * recovery
    generator = np.diag((treated - j[:-1]) * lapse, 1) + np.diag(down[1:], -1)
    generator -= np.diag(generator.sum(1))
    system = np.vstack([generator.T[:-1], np.ones(treated + 1)])
    return generator, np.linalg.solve(system, np.eye(treated + 1)[-1])


def time_average_variance(horizon, **chain):
    """Var of the arm's mean outcome over a finite horizon, from the generator's spectrum."""
    generator, law = dense_chain(**chain)
    off = -np.sqrt(np.diag(generator, 1) * np.diag(generator, -1))
    gaps, vectors = np.linalg.eigh(
        np.diag(-np.diag(generator)) + np.diag(off, 1) + np.diag(off, -1)
    )
    j = np.arange(len(law))
    weights = (vectors.T @ (np.sqrt(np.abs(law)) * (j - law @ j)))[1:]
    x = gaps[1:] * horizon
    return np.sum(2 * weights**2 * (x - 1 + np.exp(-x)) / x**2) / chain["treated"] ** 2
