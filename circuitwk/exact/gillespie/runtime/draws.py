"""Random numbers: one xoroshiro128+ generator (Blackman and Vigna) in each lane."""

import numpy as np
from numba import njit

from circuitwk.exact.gillespie.runtime.elementary import MANTISSA, ONE_BITS, log_of_positive
from circuitwk.exact.gillespie.runtime.lanes import (
    INNER,
    Value,
    anywhere,
    as_real,
    floor,
    inlined,
    negative,
    set_bits,
    where,
)

BY_16, BY_24, BY_27, BY_37, BY_40, BY_48 = np.array([16, 24, 27, 37, 40, 48], dtype=np.uint64)
MOST_COIN_FLIPS = 4096.0


@inlined
def random_word(stream: Value) -> tuple[Value, Value]:
    """64 random bits, and the generator's next state."""
    a, b = stream
    word = a + b
    b = b ^ a
    return word, (((a << BY_24) | (a >> BY_40)) ^ b ^ (b << BY_16), (b << BY_37) | (b >> BY_27))


@inlined
def one_to_two(word: Value) -> Value:
    """A number from 1 up to 2."""
    return as_real((word & MANTISSA) | ONE_BITS)


@inlined
def quarter_turn(word: Value) -> Value:
    """The word rotated, so that it can serve four runs.

    Each run sees numbers that are uniform in all 52 bits. The leading 16 bits are its own, so the
    numbers of two runs have a correlation of at most 2^-16.
    """
    return (word << BY_16) | (word >> BY_48)


@inlined
def uniform(stream: Value) -> tuple[Value, Value]:
    """A number strictly between 0 and 1, and the generator's next state."""
    word, stream = random_word(stream)
    return one_to_two(word) - (1.0 - 2.0**-53), stream


@inlined
def geometric(number: Value, scale: Value) -> Value:
    """A geometric variate from a uniform one, with scale = 1 / log(1 + 1 / mean)."""
    return floor(negative(scale) * log_of_positive(number))


@inlined
def poisson(number: Value, mean: Value, peak: Value) -> Value:
    """A Poisson variate from a uniform one, searching out from the mode, of probability `peak`."""
    size = high = low = floor(mean)
    above = below = peak
    left = number - peak
    while anywhere((left > 0.0) & (above > 1e-20)):
        high = high + 1.0
        above = above * mean / high
        size = where(left > 0.0, high, size)
        left = left - above
        below = where(low > 0.0, below * low / mean, 0.0)
        low = low - 1.0
        size = where((left > 0.0) & (low >= 0.0), low, size)
        left = left - below
    return where(left > 0.0, floor(mean), size)


@njit(**INNER)
def gamma(shape: float, stream: Value) -> tuple[float, Value]:
    """One gamma variate of scale 1, by the method of Marsaglia and Tsang."""
    factor = 1.0
    if shape < 1.0:
        number, stream = uniform(stream)
        factor, shape = number ** (1.0 / shape), shape + 1.0
    d = shape - 1.0 / 3.0
    while True:
        radius, stream = uniform(stream)
        angle, stream = uniform(stream)
        number, stream = uniform(stream)
        normal = np.sqrt(-2.0 * np.log(radius)) * np.cos(2.0 * np.pi * angle)
        y = normal / np.sqrt(9.0 * d)
        excess = y * (3.0 + y * (3.0 + y))  # (1 + y)^3 - 1, with its digits when d is large
        if y > -1.0 and np.log(number) < 0.5 * normal * normal + d * (3.0 * np.log1p(y) - excess):
            return factor * d * (1.0 + excess), stream


@njit(**INNER)
def binomial_half(n: float, stream: Value) -> tuple[float, Value]:
    """How many of n molecules stay, each with probability ½.

    Up to some thousands, each gets a random bit. Beyond that, think of n uniform numbers: their
    median is a beta variate, which puts half of them on one side of the chance.
    """
    kept, chance = 0.0, 0.5
    if n <= MOST_COIN_FLIPS:
        for left in range(int(n), 0, -48):  # The lowest bits of this generator are its weakest.
            word, stream = random_word(stream)
            kept += set_bits(word >> np.uint64(64 - min(left, 48)))
        return kept, stream
    while n > 0.0:
        rank = floor(0.5 * n) + 1.0
        below, stream = gamma(rank, stream)
        above, stream = gamma(n + 1.0 - rank, stream)
        median = below / (below + above)
        if median < chance:
            kept, n, chance = kept + rank, n - rank, (chance - median) / (1.0 - median)
        else:
            n, chance = rank - 1.0, chance / median
    return kept, stream
