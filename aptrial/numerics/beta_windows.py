"""Beta distributions at only those nodes where they matter, kept up to date for each trial.

The nodes and the integral are those of `beta_table`. The nodes grow as √n, but the distributions
narrow as fast, so the run of nodes that counts, the *window*, keeps its size. With
g = x^a (1−x)^b / B(a, b), a replicate holds the product of the F there, and each g / F as far up as
that matters. Adding 1 to a takes g / a from F, adding 1 to b adds g / b, and either changes g by a
simple factor. Each integrand has one peak, so it is enough to check that it is negligible at both
ends. Where it is not, the window is laid afresh.
"""

import math
from typing import Self

import numpy as np

from aptrial.arrays import Bools, Floats, Ints
from aptrial.numerics.beta_table import NEGLIGIBLE, Nodes
from aptrial.numerics.elementary import exp
from aptrial.numerics.kernel import inlined, kernel, summing_kernel
from aptrial.numerics.stirling import HALF_LOG_TWO_PI, stirling_remainder

# The most that a node at an end may add to a probability.
_END = 1e-11
# The most by which the probabilities may fail to add up to 1.
_MOST_MISSED = 1e-9
# A new window reaches down to exp(−_DEPTH) of a bound, which leaves it room to drift.
_DEPTH = 26.0
# F may shrink by this factor, and so lose six digits, while small probabilities are wanted.
_MOST_SHRINKAGE = 1e-6
# No g grows by much more than exp(χ²), for the χ² of the outcomes since its window was laid. So
# below this, none that underflowed has come to matter.
_MOST_CHI_SQUARE = 250.0
# More outcomes of one variable take longer to add than a new window does to lay.
_MOST_STEPS = 128
# Of a continued fraction: enough for parameters up to 250,000.
_MOST_TERMS = 512
# Runs of nodes are multiples of this, so that none is left to a slower loop.
_VECTOR = 4
# Of the store of values, over what is needed at first.
_ROOM = 1.5

# A variable in one replicate. Its a and b are 0 if it takes no part.
_VARIABLE = np.dtype(
    [
        ("a", float),
        ("b", float),
        ("first_a", float),  # When the window was laid.
        ("first_b", float),
        ("shrinkage", float),  # F at the first node, over the most that it has been.
        ("offset", np.uint32),  # Of its g / F, among the replicate's values.
        ("size", np.uint32),
    ]
)
# A replicate's values are the weights times the product of the F, then each variable's g / F.
_WINDOW = np.dtype(
    [("first_node", np.uint32), ("place", np.int64), ("length", np.int64)], align=True
)


class BetaWindows:
    """Quick when it is asked about much the same variables again and again."""

    def __init__(self, least: float) -> None:
        """Probabilities are good to 10⁻¹⁰, and those above `least` to eight digits as well."""
        self._least = least
        self._nodes: Nodes | None = None
        self._values, self._used = np.empty(0), 0
        self._windows, self._held = np.empty(0, _WINDOW), np.empty((0, 0), _VARIABLE)
        self.asked_at = -math.inf
        """For its user to keep: how many outcomes there were at the last question."""

    def __deepcopy__(self, memo: object) -> Self:
        """It answers for any parameters, so copies of a trial can share it."""
        return self

    def largest(self, nodes: Nodes, alpha: Floats, beta: Floats, among: Bools) -> Floats:
        """As `BetaTable.largest`."""
        chances, stale = np.empty(alpha.shape), np.arange(alpha.shape[1])
        question = nodes, alpha, beta, among, self._least
        if nodes is self._nodes:
            stale = _follow(chances, self._values, self._windows, self._held, stale, *question)
        else:
            self._nodes, self._values, self._used = nodes, np.empty(0), 0
            self._windows = np.zeros(stale.size, _WINDOW)
            self._held = np.empty((stale.size, len(alpha)), _VARIABLE)
        if stale.size:
            _find_windows(self._windows, self._held, stale, *question)
            self._make_room(stale)
            _fill(self._values, self._windows, self._held, stale, nodes)
            _follow(chances, self._values, self._windows, self._held, stale, *question)
        return chances

    def _make_room(self, replicates: Ints) -> None:
        """At the end of the values; or, if they are full, by packing them into new ones."""
        places, lengths = self._windows["place"], self._windows["length"]
        ends = self._used + np.cumsum(lengths[replicates])
        if ends[-1] <= self._values.size:
            places[replicates], self._used = ends - lengths[replicates], int(ends[-1])
            return
        old, self._values = self._values, np.empty(int(_ROOM * lengths.sum()) + _VECTOR)
        # Vectors that straddle cache lines are slow.
        ends = -self._values.ctypes.data // 8 % _VECTOR + np.cumsum(lengths)
        for kept in np.delete(np.arange(places.size), replicates):
            place, length, end = places[kept], lengths[kept], ends[kept]
            self._values[end - length : end] = old[place : place + length]
        places[:], self._used = ends - lengths, int(ends[-1])


@summing_kernel
def _follow(
    chances: Floats,
    values: Floats,
    windows: np.ndarray,
    all_held: np.ndarray,
    replicates: Ints,
    nodes: Nodes,
    alpha: Floats,
    beta: Floats,
    among: Bools,
    least: float,
) -> Ints:
    """Add the outcomes that windows lack, and integrate. Gives the replicates where that fails."""
    (x, _, weights), stale = nodes, np.empty(replicates.size, np.bool_)
    for index in range(replicates.size):
        # Unsigned indices spare the check for negative ones, which would stop loops vectorising.
        replicate, is_sound = np.uint64(replicates[index]), True
        start = np.uint64(windows[replicate]["first_node"])
        place = np.uint64(windows[replicate]["place"])
        for k in range(len(alpha)):
            held, a, b = all_held[replicate, k], alpha[k, replicate], beta[k, replicate]
            is_sound &= among[k, replicate] == (held["a"] > 0)
            if is_sound & among[k, replicate] & ((a != held["a"]) | (b != held["b"])):
                is_sound = _is_near(held, a, b)
                while is_sound & (held["a"] + held["b"] < a + b):
                    _step(values, place, held, x, start, held["a"] < a)
                is_sound &= (least == 1) | (held["shrinkage"] > _MOST_SHRINKAGE)
        total, lowest = NEGLIGIBLE, abs(values[place]) if start else 0.0
        for k in range(len(alpha)):
            held, chance = all_held[replicate, k], 0.0
            own, size = place + held["offset"], np.uint64(held["size"])
            for n in range(size):
                chance += values[place + n] * values[own + n]
            if size:
                last = size - np.uint64(1)
                highest = weights[start + last] if start + size < weights.size else 0.0
                ends = lowest * abs(values[own]) + highest * abs(values[own + last])
                is_sound &= ends <= _END * max(chance, least)
            chances[k, replicate] = chance
            total += chance
        scale = 1 / total
        for k in range(len(alpha)):
            chances[k, replicate] = min(max(chances[k, replicate] * scale, 0.0), 1.0)
        stale[index] = not (is_sound & (abs(total - 1) < _MOST_MISSED))
    return replicates[stale]


@inlined
def _is_near(held: np.void, a: float, b: float) -> bool:
    """Whether these parameters can be reached by steps."""
    first_a, first_b = held["first_a"], held["first_b"]
    surprise = (a * first_b - b * first_a) ** 2
    expected = (a + b - first_a - first_b) * first_a * first_b
    more_a, more_b = a - held["a"], b - held["b"]
    is_ahead = (min(more_a, more_b) >= 0) & (more_a + more_b <= _MOST_STEPS)
    return bool(is_ahead & (surprise <= _MOST_CHI_SQUARE * expected))


@inlined
def _step(
    values: Floats, place: np.uint64, held: np.void, x: Floats, start: np.uint64, to_a: bool
) -> None:
    """Add 1 to a variable's a, or to its b."""
    a, b, own, side = held["a"], held["b"], place + held["offset"], np.uint64(not to_a)
    gain = 1 / (-a if to_a else b)
    growth = (a + b) * abs(gain)
    held["a"], held["b"] = a + 1 - side, b + side
    held["shrinkage"] = min(held["shrinkage"] * (1 + gain * values[own]), 1.0)
    for n in range(np.uint64(held["size"])):
        ratio, product = values[own + n], values[place + n]
        # An F that has lost all its digits may turn negative, and recover. From 0 it could not.
        factor = 1 + gain * ratio
        factor = factor if factor else 1e-17
        ratio *= growth * x[side, start + n] / factor
        values[own + n] = ratio if abs(ratio) > NEGLIGIBLE else 0.0
        values[place + n] = product * factor


@kernel
def _find_windows(
    windows: np.ndarray,
    all_held: np.ndarray,
    replicates: Ints,
    nodes: Nodes,
    alpha: Floats,
    beta: Floats,
    among: Bools,
    least: float,
) -> None:
    """Take up these replicates' parameters, and find which nodes each variable needs."""
    falls = np.empty((len(alpha) + 1, nodes.weights.size))
    for replicate in replicates:
        held = all_held[replicate]
        for k in range(held.size):
            held[k]["a"] = held[k]["first_a"] = alpha[k, replicate] * among[k, replicate]
            held[k]["b"] = held[k]["first_b"] = beta[k, replicate] * among[k, replicate]
            held[k]["shrinkage"] = 1.0
        windows[replicate]["first_node"], length = _set_sizes(held, nodes, least, falls), _VECTOR
        for each in held:
            length = max(length, each["size"])
        for each in held:
            each["offset"] = length
            length += each["size"]
        windows[replicate]["length"] = length


@inlined
def _set_sizes(held: np.ndarray, nodes: Nodes, least: float, falls: Floats) -> int:
    """Gives the window's first node.

    By Chernoff's bound, F below the mean is at most g over its greatest value.
    """
    x, log_x, count, log_product = nodes.x[0], nodes.log_x, nodes.weights.size, falls[-1]
    log_product[:] = 0.0
    for k in range(held.size):
        if held[k]["a"]:
            a, b = held[k]["a"], held[k]["b"]
            mean = a / (a + b)
            top = a * math.log(mean) + b * math.log1p(-mean)
            for n in range(count):
                fall = a * log_x[0, n] + b * log_x[1, n] - top
                log_product[n] += fall if x[n] < mean else 0.0
                falls[k, n] = 0.0 if x[n] < mean else fall
    start = count - _VECTOR
    for k in range(held.size):
        if held[k]["a"]:
            peak = math.log(least)
            if least < 1:
                for n in range(count):
                    peak = max(peak, log_product[n] + falls[k, n])
            first, last = 0, count - 1
            while first < start and log_product[first + 1] + falls[k, first + 1] < peak - _DEPTH:
                first += 1
            while last and falls[k, last - 1] < peak - _DEPTH:
                last -= 1
            start, held[k]["size"] = first, last + 1
    start -= start % _VECTOR
    for each in held:
        each["size"] = _whole_vectors(max(each["size"] - start, 1)) if each["a"] else 0
    return int(start)


@inlined
def _whole_vectors(size: int) -> int:
    return -(-size // _VECTOR) * _VECTOR


@kernel
def _fill(
    values: Floats, windows: np.ndarray, all_held: np.ndarray, replicates: Ints, nodes: Nodes
) -> None:
    """Work out these replicates' values from nothing."""
    x, y, log_x, log_y = nodes.x[0], nodes.x[1], nodes.log_x[0], nodes.log_x[1]
    g, f, below, above = np.empty(x.size), np.empty(x.size), np.empty(x.size), np.empty(x.size)
    terms = np.empty((3, _MOST_TERMS))
    for replicate in replicates:
        start = np.uint64(windows[replicate]["first_node"])
        place = np.uint64(windows[replicate]["place"])
        for n in range(np.uint64(all_held[replicate, 0]["offset"])):
            values[place + n] = nodes.weights[start + n]
        for held in all_held[replicate]:
            a, b, own, size = held["a"], held["b"], place + held["offset"], np.uint64(held["size"])
            if not size:
                continue
            # Each tail's fraction converges on its own side of this node.
            split, stop = (a + 1) / (a + b + 2), int(start + size)
            middle = min(max(np.searchsorted(x, split), int(start)), stop)
            _tail_over_g(below, terms, x, y, a, b, int(start), _whole_vectors(middle))
            _tail_over_g(above, terms, y, x, b, a, middle - middle % _VECTOR, stop)
            log_mean = math.log(a / (a + b))
            log_rest = math.log(b / (a + b))
            log_top = _log_top(a, b)
            for n in range(size):
                node = start + n
                g[n] = exp(log_top + a * (log_x[node] - log_mean) + b * (log_y[node] - log_rest))
            for n in range(size):
                lower, upper = g[n] * below[start + n], g[n] * above[start + n]
                f[n] = (lower if x[start + n] < split else 1 - upper) + NEGLIGIBLE
            for n in range(size):
                values[own + n] = g[n] / f[n]
            for n in range(size):
                values[place + n] *= f[n]


@inlined
def _log_top(a: float, b: float) -> float:
    """The logarithm of g at the mean."""
    remainders = stirling_remainder(a + b) - stirling_remainder(a) - stirling_remainder(b)
    return 0.5 * math.log(a * b / (a + b)) - HALF_LOG_TWO_PI + remainders


@inlined
def _tail_over_g(
    ratios: Floats, terms: Floats, x: Floats, y: Floats, a: float, b: float, start: int, stop: int
) -> None:
    """F / g to 13 digits, by a continued fraction, worked out from its end."""
    if stop <= start:
        return
    depth = min(4 * math.ceil(2 * min(a, b) ** (1 / 3) + 7.5 / min(a, b)), _MOST_TERMS)
    for m in range(depth):
        share = (a + m) / (a + 2 * m + 1)
        terms[0, m] = m * (b - m) / max(a + 2 * m - 1, 1.0) + m + share * (1 + m - b)
        terms[1, m] = m + share * (1 + 2 * m + a)
        terms[2, m] = share * (a + b + m) * (m + 1) * (b - m - 1) / (a + 2 * m + 1)
    for n in range(np.uint64(start), np.uint64(stop)):
        ratios[n] = 0.0
    # Four terms share one division.
    for m in range(depth - 1, 0, -4):
        four = _term(terms, m), _term(terms, m - 1), _term(terms, m - 2), _term(terms, m - 3)
        for n in range(np.uint64(start), np.uint64(stop)):
            over, under = _with_term(four[0], x[n], y[n], ratios[n], 1.0)
            over, under = _with_term(four[1], x[n], y[n], over, under)
            over, under = _with_term(four[2], x[n], y[n], over, under)
            over, under = _with_term(four[3], x[n], y[n], over, under)
            ratios[n] = over / under


@inlined
def _term(terms: Floats, m: int) -> tuple[float, float, float]:
    return terms[0, m], terms[1, m], terms[2, m]


@inlined
def _with_term(
    term: tuple[float, float, float], x: float, y: float, over: float, under: float
) -> tuple[float, float]:
    """The fraction with one more term in front."""
    return under, (term[0] * x + term[1] * y) * under + term[2] * x * x * over
