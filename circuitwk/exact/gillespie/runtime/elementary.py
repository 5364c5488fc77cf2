"""The functions of rate laws, written to work on all lanes at once and at full precision."""

import math

import numpy as np

from circuitwk.exact.gillespie.runtime.lanes import (
    Value,
    absolute,
    anywhere,
    as_bits,
    as_real,
    everywhere,
    floor,
    fma,
    inlined,
    library_cos,
    library_sin,
    negative,
    where,
)
from circuitwk.exact.gillespie.runtime.layout import LARGEST_WHOLE_POWER

LN2, LN2_LOW = math.log(2.0), 2.3190468138462996e-17  # ln 2, and what its float leaves out
TINY = 2.0**-1022
WHOLE = 2.0**52  # Adding this leaves a whole number in the last bits of a float.
ONE_BITS = np.float64(1.0).view(np.uint64)
ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.uint64)
WHOLE_BITS = np.float64(WHOLE).view(np.uint64)
MANTISSA, MANTISSA_BITS = np.uint64(2**52 - 1), np.uint64(52)
ATANH_SERIES = (  # Near 2, 2/3, 2/5 and so on, as fitted in fdlibm to save two terms
    2.0,
    0.6666666666666735130,
    0.3999999999940941908,
    0.2857142874366239149,
    0.2222219843214978396,
    0.1818357216161805012,
    0.1531383769920937332,
    0.1479819860511658591,
)
EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(13))
SINE_SERIES = tuple((-1.0) ** k / math.factorial(2 * k + 1) for k in range(11))
PI, PI_LOW = math.pi, 1.2246467991473532e-16
LARGEST_ANGLE = 1e9  # Beyond this, two floats do not hold enough of π.
SIGN_BIT = np.uint64(63)


@inlined
def log_of_positive(x: Value) -> Value:
    """With x = 2^k m and m near 1, log x = k ln 2 + 2 atanh((m - 1) / (m + 1))."""
    bits = as_bits(x) + (ONE_BITS - ROOT_HALF_BITS)
    k = as_real((bits >> MANTISSA_BITS) | WHOLE_BITS) - (WHOLE + 1023.0)
    m = as_real((bits & MANTISSA) + ROOT_HALF_BITS)
    s = (m - 1.0) / (m + 1.0)
    c, z = ATANH_SERIES, s * s
    z2 = z * z  # Two short chains of dependent operations finish sooner than one long one.
    even = fma(fma(fma(c[6], z2, c[4]), z2, c[2]), z2, c[0])
    odd = fma(fma(fma(c[7], z2, c[5]), z2, c[3]), z2, c[1])
    return fma(s, fma(odd, z, even), k * LN2)


@inlined
def log(x: Value) -> Value:
    small = x < TINY
    value = log_of_positive(where(small, x * 2.0**60, x)) - where(small, 60.0 * LN2, 0.0)
    return where(x > 0.0, where(x < np.inf, value, x), where(x == 0.0, -np.inf, np.nan))


@inlined
def exp_of_moderate(x: Value) -> Value:
    """With x = k ln 2 + r and r near 0, exp x = 2^k exp r. It needs |x| < 700."""
    shifted = fma(x, 1.0 / LN2, 1.5 * WHOLE)
    k = shifted - 1.5 * WHOLE
    c, r = EXP_SERIES, fma(k, -LN2_LOW, fma(k, -LN2, x))
    z = r * r
    even = fma(fma(fma(fma(fma(c[12], z, c[10]), z, c[8]), z, c[6]), z, c[4]), z, c[2])
    odd = fma(fma(fma(fma(fma(c[11], z, c[9]), z, c[7]), z, c[5]), z, c[3]), z, c[1])
    series = fma(even, z, odd * r) + 1.0
    return as_real(as_bits(series) + (as_bits(shifted) << MANTISSA_BITS))


@inlined
def exp(x: Value) -> Value:
    moderate = absolute(x) < 700.0
    if everywhere(moderate):
        return exp_of_moderate(x)
    value = exp_of_moderate(where(moderate, x, 0.5 * where(absolute(x) < 800.0, x, 0.0)))
    extreme = where(x >= 800.0, np.inf, where(x <= -800.0, 0.0, where(x == x, value * value, x)))
    return where(moderate, value, extreme)


@inlined
def shifted_sine(x: Value, shift: float) -> Value:
    """With x + shift π = k π + r and |r| <= π/2, sin(x + shift π) = (-1)^k sin r."""
    whole = fma(x, 1.0 / PI, shift) + 1.5 * WHOLE
    turns = (whole - 1.5 * WHOLE) - shift
    c, r = SINE_SERIES, fma(turns, -PI_LOW, fma(turns, -PI, x))
    z = r * r
    z2 = z * z
    even = fma(fma(fma(fma(c[10], z2, c[8]), z2, c[6]), z2, c[4]), z2, c[2])
    odd = fma(fma(fma(fma(c[9], z2, c[7]), z2, c[5]), z2, c[3]), z2, c[1])
    value = fma(r * z, fma(even, z, odd), r)
    # Rounding must not make 1 + sin(x) negative.
    value = where(value > 1.0, 1.0, where(value < -1.0, -1.0, value))
    return as_real(as_bits(value) ^ (as_bits(whole) << SIGN_BIT))


@inlined
def sin(x: Value) -> Value:
    if anywhere((absolute(x) > LARGEST_ANGLE) & (absolute(x) < np.inf)):
        return library_sin(x)
    return shifted_sine(x, 0.0)


@inlined
def cos(x: Value) -> Value:
    if anywhere((absolute(x) > LARGEST_ANGLE) & (absolute(x) < np.inf)):
        return library_cos(x)
    return shifted_sine(x, 0.5)


@inlined
def any_power(x: Value, n: Value) -> Value:
    size = exp(n * log(absolute(x)))
    sign = where(floor(n) == n, where(floor(0.5 * n) == 0.5 * n, 1.0, -1.0), np.nan)
    return where((n == 0.0) | (x == 1.0), 1.0, where(x < 0.0, sign * size, size))


@inlined
def whole_power(x: Value, n: int) -> Value:
    """x^n by squaring, for n from 1 to 31."""
    x2 = x * x
    if n == 2:
        return x2
    x4 = x2 * x2
    if n == 4:
        return x4
    result = where(n & 1 != 0, x, 1.0) * where(n & 2 != 0, x2, 1.0)
    if n > 4:
        x8 = x4 * x4
        result = result * where(n & 4 != 0, x4, 1.0) * where(n & 8 != 0, x8, 1.0)
        result = result * where(n & 16 != 0, x8 * x8, 1.0)
    return result


@inlined
def power(x: Value, n: float) -> Value:
    """x^n for an exponent that all lanes share. Its value picks the method at run time."""
    if everywhere((n >= 1.0) & (n <= LARGEST_WHOLE_POWER) & (n == floor(n))):
        return whole_power(x, int(n))
    exponent = n * log_of_positive(x)
    ordinary = (x >= TINY) & (x < np.inf) & (absolute(exponent) < 700.0)
    if n > 0.0 and everywhere(ordinary | (x == 0.0)):
        return where(ordinary, exp_of_moderate(exponent), 0.0)
    return any_power(x, n)


@inlined
def saturate(y: Value) -> Value:
    """y / (1 + y), which is 1 at infinity."""
    y = where(y > 1e300, 1e300, y)
    return y / (1.0 + y)


@inlined
def logistic(x: Value, middle: Value, slope: Value) -> Value:
    return 1.0 / (1.0 + exp(negative(slope) * (x - middle)))


@inlined
def minimum(x: Value, y: Value) -> Value:
    return where((x < y) | (x != x), x, y)


@inlined
def maximum(x: Value, y: Value) -> Value:
    return where((x > y) | (x != x), x, y)
