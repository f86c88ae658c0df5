"""A sum of losses on evenly spaced points, by Panjer's recursion. It shares no step with FFT."""

import math

import numpy as np

from auditapp.arrays import Array
from auditapp.distributions.counts import (
    Binomial,
    CountLaw,
    CountMixture,
    NegativeBinomial,
    Poisson,
)
from auditapp.errors import InputError

_RESCALE_AT = 1e100


def by_recursion(count: CountLaw, masses: Array) -> Array:
    """Masses of the sum of `count` independent copies, on the same points."""
    if masses.ndim > 1:
        return np.array([by_recursion(count, row) for row in masses])
    positive = 1 - masses[0]
    match count:
        case Poisson(rate):
            return _recur(0.0, rate, -rate * positive, masses)
        case NegativeBinomial(r, beta):
            a = beta / (1 + beta)
            return _recur(a, (r - 1) * a, -r * math.log1p(beta * positive), masses)
        case Binomial(n, p):
            # Its a is negative, and the recursion then amplifies rounding without limit.
            return _power(np.concatenate([[1 - p * positive], p * masses[1:]]), int(n))
        case CountMixture(weights, parts):
            return np.asarray(np.dot(weights, [by_recursion(part, masses) for part in parts]))
    raise InputError(f"Panjer's recursion does not apply to {count}. Use the fft engine.")


def _recur(a: float, b: float, log_first: float, masses: Array) -> Array:
    """g_k = Σ_j (a + b j / k) f_j g_(k-j) / (1 - a f_0), from g_0 = exp(`log_first`).

    g_0 underflows from about 745 losses a year, so the terms carry a separate scale.
    """
    size = masses.size
    plain = masses[1:] / (1 - a * masses[0])
    weighted = b * np.arange(1, size) * plain
    backwards = np.zeros(size)  # g_k is at size - 1 - k, so that both operands run forwards
    backwards[-1], log_scale = 1.0, log_first
    for k in range(1, size):
        known = backwards[size - k :]
        term = weighted[:k].dot(known) / k
        backwards[size - 1 - k] = term = term + a * plain[:k].dot(known) if a else term
        if term > _RESCALE_AT:
            backwards /= term
            backwards[np.abs(backwards) < 1e-200] = 0.0  # subnormal numbers are slow
            log_scale += math.log(term)
    return backwards[::-1] * math.exp(log_scale)


def _power(masses: Array, terms: int) -> Array:
    """Direct convolution, by repeated squaring."""
    if terms == 1:
        return masses
    half = _power(masses, terms // 2)
    half = np.where(np.abs(half) < 1e-150, 0.0, half)
    whole = np.convolve(half, half)[: masses.size]
    return np.convolve(whole, masses)[: masses.size] if terms % 2 else whole
