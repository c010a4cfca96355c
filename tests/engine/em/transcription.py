"""The robust EM, equation by equation and loop by loop, on the raw curves. Slow and plain on purpose."""

import math

import numpy as np


def robust_em(designs, curves, iterations):
    """Yields (π, β, σ², λ, log-likelihood) at the start and after each iteration."""
    n = len(curves)
    m = sum(len(y) for y in curves) / n

    def squared_error(i, beta):
        return float(np.sum((curves[i] - designs[i] @ beta) ** 2))

    def log_joint(pi, beta, variance):
        table = np.empty((n, len(pi)))
        for i in range(n):
            for k in range(len(pi)):
                normal = -len(curves[i]) / 2 * math.log(2 * math.pi * variance[k])
                table[i, k] = math.log(pi[k]) + normal - squared_error(i, beta[k]) / (2 * variance[k])
        return table

    def normalised(table):
        return np.array([np.exp(row - np.logaddexp.reduce(row)) for row in table])

    beta = [np.linalg.lstsq(designs[k], curves[k])[0] for k in range(n)]
    variance = []
    for k in range(n):
        errors = sorted(squared_error(i, beta[k]) * m / len(curves[i]) for i in range(n))
        variance.append(errors[math.ceil(math.sqrt(n)) - 1])
    pi, weight, standing, competing = [1 / n] * n, 1.0, 0, True
    eta = min(1, 0.5 ** math.floor(m / 2 - 1))

    for _ in range(iterations + 1):
        joint = log_joint(pi, beta, variance)
        yield pi, beta, variance, weight, sum(np.logaddexp.reduce(row) for row in joint)
        tau, count = normalised(joint), len(pi)

        beta = []
        for k in range(count):
            left = sum(tau[i, k] * designs[i].T @ designs[i] for i in range(n))
            right = sum(tau[i, k] * designs[i].T @ curves[i] for i in range(n))
            beta.append(np.linalg.solve(left, right))

        plain = [sum(tau[i, k] for i in range(n)) / n for k in range(count)]
        mean_log = sum(pi[h] * math.log(pi[h]) for h in range(count))
        new = [plain[k] + weight * pi[k] * (math.log(pi[k]) - mean_log) for k in range(count)]
        if count > 1:
            stillness = sum(math.exp(-eta * n * abs(new[k] - pi[k])) for k in range(count)) / count
            weight = min(stillness, (1 - max(plain)) / (-max(pi) * mean_log))

        kept = [k for k in range(count) if new[k] >= 1 / n]
        pi = [new[k] / sum(new[h] for h in kept) for k in kept]
        beta = [beta[k] for k in kept]
        tau = normalised(joint[:, kept])
        standing = standing + 1 if len(kept) == count else 0
        competing = competing and standing < 60 and len(kept) > 1
        weight = weight if competing else 0.0

        variance = []
        for k in range(len(kept)):
            errors = sum(tau[i, k] * squared_error(i, beta[k]) for i in range(n))
            variance.append(errors / sum(tau[i, k] * len(curves[i]) for i in range(n)))
