"""Beta distributions at fixed nodes, in one table for all simulated trials.

P(k is the largest) = ∫ (f_k / F_k) Π F_j. With whole parameters that add up to n, the integrand is
a sum of positive multiples of x^i (1−x)^(n−i). About 4√n Gauss–Legendre nodes integrate each of
those to 12 digits, so even a tiny probability keeps its digits. With halves, the same holds over
the angle whose squared sine is x.

A large table has a row only for every `stride`-th value of each parameter. Lowering a or raising b
only adds to F, so the values between are reached without loss. Below, g = x^a (1−x)^b / B(a, b).
"""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from aptrial.arrays import Bools, Floats, Ints
from aptrial.numerics.kernel import inlined, kernel, summing_kernel

SMALLEST = 1e-140
"""A smaller probability may have lost digits to underflow."""
NEGLIGIBLE = 1e-280
"""A smaller value is taken as 0."""

_MOST_BYTES = 48 * 1024**2
# A longer walk from a row could carry a negligible value above SMALLEST.
_LONGEST_STRIDE = 14
# The rows that are walked to at once: few enough to stay in the cache.
_BATCH = 64
# A last row with F = 1 stands for a variable that takes no part.
_ABSENT = -1


class Nodes(NamedTuple):
    x: Floats
    """Two rows: the nodes, and 1 minus them."""
    log_x: Floats
    weights: Floats
    """Divided by x (1−x)."""


class Shape(NamedTuple):
    """Of a table for a = first_a + i and b = first_b + j, with i + j at most `size`."""

    first_a: float
    first_b: float
    size: int
    nodes: int
    stride: int


class BetaTable(NamedTuple):
    shape: Shape
    x: Floats
    """Two rows: the nodes, and 1 minus them."""
    weights: Floats
    """Divided by x (1−x)."""
    rows: Floats
    """By `_row`: g / F and F, at each node."""

    def largest(self, alpha: Floats, beta: Floats, among: Bools) -> Floats:
        """Variables × replicates: P(each is the largest of those `among` in its replicate)."""
        if self.shape.stride == 1:
            return _integrate(self.rows, self.weights, _places(self.shape, alpha, beta, among))
        return _walk_and_integrate(self, alpha, beta, among)


class Start(NamedTuple):
    """Of variables whose a and b exceed `first_a` and `first_b` by whole numbers."""

    first_a: float
    first_b: float
    most: int
    """The largest a + b."""
    total: float
    """The sum of every a and b."""

    def node_count(self, outcomes: int) -> int:
        needed = 3.8 * math.sqrt(outcomes + self.total)
        if self.first_a * self.first_b < 1:
            needed = needed * math.pi / 2 + 8
        return 8 * math.ceil(needed / 8)

    def nodes(self, outcomes: int) -> Nodes:
        return _nodes(self.node_count(outcomes), self.first_a * self.first_b < 1)

    def shape(self, outcomes: int) -> Shape | None:
        """Of a table for this many outcomes, if there can be one."""
        size, nodes = outcomes + self.most, self.node_count(outcomes)
        stride = math.ceil(size * math.sqrt(8 * nodes / _MOST_BYTES))
        if stride > _LONGEST_STRIDE:
            return None
        return Shape(self.first_a, self.first_b, size, nodes, stride)

    def outcomes_without_stride(self, planned: int) -> int:
        """How many of them a table with every row can hold, or −1 if there is no such table."""

        def is_too_many(outcomes: int) -> bool:
            return (shape := self.shape(outcomes)) is None or shape.stride > 1

        return bisect_left(range(planned + 1), True, key=is_too_many) - 1


def start_of(alpha: Floats, beta: Floats) -> Start | None:
    """For variables that start from these parameters, if they are whole numbers or halves."""
    firsts = [set(1 - (-each % 1)) for each in (alpha, beta)]
    if not all(first in ({0.5}, {1.0}) for first in firsts):
        return None
    ((first_a,), (first_b,)), sizes = firsts, alpha + beta
    return Start(float(first_a), float(first_b), int(sizes.max()), float(sizes.sum()))


@lru_cache(maxsize=32)
def _nodes(count: int, has_halves: bool) -> Nodes:
    u, weights = legendre.leggauss(count)
    x = np.array([1 + u, 1 - u]) / 2
    if has_halves:
        x = np.sin(math.pi / 2 * x) ** 2
        weights = weights * math.pi * np.sqrt(x.prod(axis=0))
    return Nodes(x, np.log(x), weights / (2 * x.prod(axis=0)))


@lru_cache(maxsize=3)
def table_of(shape: Shape) -> BetaTable:
    a, b = shape.first_a, shape.first_b
    x, _, weights = _nodes(shape.nodes, a * b < 1)
    steps = np.arange(shape.size + shape.stride + 1, dtype=np.float64)[:, None]
    rows = _fill(shape, x, _g_and_f(a + steps, b, x), _g_and_f(a, b + steps, x))
    return BetaTable(shape, x, weights, rows)


def _g_and_f(a: Floats | float, b: Floats | float, x: Floats) -> Floats:
    g = np.exp(a * np.log(x[0]) + b * np.log(x[1]) - special.betaln(a, b))
    return np.stack([g, special.betainc(a, b, x[0])], axis=1)


@inlined
def _row(i: int, j: int) -> int:
    """Diagonal by diagonal, so that variables with about as many outcomes lie together."""
    return (i + j) * (i + j + 1) // 2 + i


@kernel
def _fill(shape: Shape, x: Floats, along_a: Floats, line: Floats) -> Floats:
    """Pascal's rule, F(a, b) = x F(a−1, b) + (1−x) F(a, b−1), from the table's two edges."""
    last = len(along_a) - 1
    rows = np.empty((_row(0, last // shape.stride + 1) + 1, 2, shape.nodes))
    rows[_ABSENT, 0], rows[_ABSENT, 1] = 0.0, 1.0
    for i in range(last + 1):
        for j in range(last + 1 - i):
            total = shape.first_a + i + shape.first_b + j
            for part in range(2):
                here, before = line[j, part], line[j - 1, part]
                if not j:
                    for n in range(shape.nodes):
                        here[n] = along_a[i, part, n]
                elif i:
                    growth = 1.0 if part else (total - 1) / (total - 2)
                    for n in range(shape.nodes):
                        value = growth * (x[0, n] * here[n] + x[1, n] * before[n])
                        here[n] = value if value > NEGLIGIBLE else 0.0
            if i % shape.stride == 0 and j % shape.stride == 0:
                row = rows[_row(i // shape.stride, j // shape.stride)]
                for n in range(shape.nodes):
                    row[0, n] = line[j, 0, n] / (line[j, 1, n] + NEGLIGIBLE)
                    row[1, n] = line[j, 1, n]
    return rows


@kernel
def _places(shape: Shape, alpha: Floats, beta: Floats, among: Bools) -> Ints:
    places = np.empty(alpha.shape, np.int64)
    for k in range(alpha.shape[0]):
        for replicate in range(alpha.shape[1]):
            i, j = int(alpha[k, replicate] - shape.first_a), int(beta[k, replicate] - shape.first_b)
            places[k, replicate] = _row(i, j) if among[k, replicate] else _ABSENT
    return places


@summing_kernel
def _integrate(rows: Floats, weights: Floats, places: Ints) -> Floats:
    variables, replicates = places.shape
    chances, product = np.empty(places.shape), np.empty(weights.size)
    for replicate in range(replicates):
        first, second = places[0, replicate], places[1, replicate]
        for n in range(weights.size):
            product[n] = weights[n] * rows[first, 1, n] * rows[second, 1, n]
        for k in range(2, variables):
            place = places[k, replicate]
            for n in range(weights.size):
                product[n] *= rows[place, 1, n]
        total = NEGLIGIBLE
        for k in range(variables):
            place, chance = places[k, replicate], 0.0
            for n in range(weights.size):
                chance += product[n] * rows[place, 0, n]
            chances[k, replicate] = chance
            total += chance
        for k in range(variables):
            chances[k, replicate] = min(chances[k, replicate] / total, 1.0)
    return chances


@kernel
def _walk_and_integrate(table: BetaTable, alpha: Floats, beta: Floats, among: Bools) -> Floats:
    variables, replicates = alpha.shape
    chances, step = np.empty(alpha.shape), max(_BATCH // variables, 1)
    rows, inverse = np.empty((variables * step + 1, 2, table.shape.nodes)), 1 / table.x[0]
    rows[_ABSENT, 0], rows[_ABSENT, 1] = 0.0, 1.0
    for start in range(0, replicates, step):
        places = np.full((variables, min(step, replicates - start)), _ABSENT)
        for k, replicate in np.ndindex(places.shape):
            if among[k, start + replicate]:
                places[k, replicate] = place = k * step + replicate
                a, b = alpha[k, start + replicate], beta[k, start + replicate]
                _walk(table, inverse, a, b, rows[place, 0], rows[place, 1])
        for (k, replicate), chance in np.ndenumerate(_integrate(rows, table.weights, places)):
            chances[k, start + replicate] = chance
    return chances


@inlined
def _walk(table: BetaTable, inverse: Floats, a: float, b: float, g: Floats, f: Floats) -> None:
    """Fill in the row of any a and b, from the nearest with a larger a and a smaller b."""
    shape, rows, x = table.shape, table.rows, table.x
    i, j = int(a - shape.first_a), int(b - shape.first_b)
    down, up = -i % shape.stride, j % shape.stride
    nearest = _row((i + down) // shape.stride, (j - up) // shape.stride)
    for n in range(g.size):
        g[n], f[n] = rows[nearest, 0, n] * rows[nearest, 1, n], rows[nearest, 1, n]
    for step in range(up, 0, -1):
        gain, growth = 1 / (b - step), (a + down + b - step) / (b - step)
        for n in range(g.size):
            f[n] += gain * g[n]
            g[n] *= growth * x[1, n]
    for step in range(down - 1, -1, -1):
        gain, growth = 1 / (a + step), (a + step) / (a + step + b)
        for n in range(g.size):
            g[n] *= growth * inverse[n]
            f[n] += gain * g[n]
    for n in range(g.size):
        g[n] /= f[n] + NEGLIGIBLE
