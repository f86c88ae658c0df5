"""Elementary operations on long arrays, in forms that are several times quicker than the usual.

NumPy and SciPy have each of them too, but work through those one number at a time.
"""

import numpy as np
from numpy.typing import NDArray

from auditapp.domain.arrays import Array, Counts

_FEWEST_TO_PACK = 1000


def exprel(x: Array) -> Array:
    """(exp(x) - 1) / x, which is 1 at zero.

    >>> exprel(np.array([0.0, np.log(2)])).round(4).tolist()
    [1.0, 1.4427]
    """
    x = np.where(x == 0, 1e-300, x)
    with np.errstate(over="ignore"):
        return np.asarray(np.expm1(x) / x)


def complex_exp(real: Array, imaginary: Array) -> NDArray[np.complex128]:
    """exp(real + i imaginary). The cosine and the sine come from the tangent of half the angle.

    >>> complex_exp(np.log([2.0]), np.array([np.pi / 2])).round(12).tolist()
    [2j]
    """
    tangent = np.tan(imaginary / 2)
    square = tangent * tangent
    # exp is slow where it underflows, and nothing that small matters.
    size = np.exp(np.maximum(real, -300.0)) / (1 + square)
    found = np.empty(size.shape, np.complex128)
    np.multiply(size, 1 - square, out=found.real)
    np.multiply(2 * size, tangent, out=found.imag)
    return found


def log_add_exp(first: Array, second: Array) -> Array:
    """log(exp(first) + exp(second)).

    >>> log_add_exp(np.array([0.0, -np.inf]), np.array([0.0, -np.inf])).round(4).tolist()
    [0.6931, -inf]
    """
    larger = np.maximum(first, second)
    with np.errstate(invalid="ignore"):
        gap = np.minimum(first, second) - larger
    # fmax also replaces the NaN that two infinities give.
    return np.asarray(larger + np.log1p(np.exp(np.fmax(gap, -700.0))))


def stable_order(values: Array) -> Counts:
    """The same as a stable `argsort`, for a flat array without NaN.

    Sorting values is several times quicker than finding their order. So each value's place is
    written into its last bits. That leaves very little for the last sort to do, and often nothing.

    >>> stable_order(np.array([2.0, -1.0, 2.0, 0.5])).tolist()
    [1, 3, 0, 2]
    """
    if values.size < _FEWEST_TO_PACK:
        return values.argsort(kind="stable")
    last_bits = (1 << values.size.bit_length()) - 1
    keys = np.add(values, 0.0, dtype=np.float64).view(np.int64)  # -0.0 becomes 0.0
    keys ^= (keys >> 63) & (2**63 - 1)  # as whole numbers, negative values now rise too
    keys &= ~last_bits
    keys |= np.arange(values.size)
    keys.sort()
    order = np.bitwise_and(keys, last_bits, out=keys)
    ordered = values.take(order)
    in_order = (ordered[1:] >= ordered[:-1]).all()
    return order if in_order else order.take(ordered.argsort(kind="stable"))
