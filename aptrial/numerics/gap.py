"""The law of one independent variable less another, or of the logarithm of their ratio."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from aptrial.arrays import Floats
from aptrial.numerics.laws import Beta, Gamma, Gaussian, Law, Student

# The trapezoid rule in normal scores, which reaches far into both tails.
_SCORES = np.linspace(-7.5, 7.5, 601)
_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
_QUARTILES = np.array([[0.25], [0.5], [0.75]])[..., None]
_WIDEST_LOG_RATIO = 60.0


@dataclass(frozen=True, eq=False)
class Gap:
    """The second variable of `law` against the first. Its parameters are 2 × 1."""

    law: Law
    is_ratio: bool

    def cdf(self, gaps: ArrayLike) -> Floats:
        """An average over the narrower variable, across which the other's law changes slowly."""
        narrow = int(self._spreads.argmin())
        shift = np.asarray(gaps, dtype=float)[..., None, None] * (-1 if narrow else 1)
        nodes = self._nodes[narrow]
        others = nodes * np.exp(shift) if self.is_ratio else nodes + shift
        below = _cdf(self.law, others)[..., 1 - narrow, :] @ _WEIGHTS
        return np.clip(1 - below if narrow else below, 0, 1)

    def quantile(self, level: float) -> float | None:
        """None for a ratio that is beyond all reason."""
        reach = _WIDEST_LOG_RATIO if self.is_ratio else float(np.ptp(self._nodes))
        if not self.cdf(-reach) < level < self.cdf(reach):
            return None
        tolerance = 1e-13 * min(float(self._spreads.max()), reach) or 1e-300
        return float(
            optimize.brentq(
                lambda gap: float(self.cdf(gap)) - level, -reach, reach, xtol=tolerance, maxiter=999
            )
        )

    @cached_property
    def _nodes(self) -> Floats:
        return _quantile(self.law, special.ndtr(_SCORES))

    @cached_property
    def _spreads(self) -> Floats:
        low, _, high = _quantile(self.law, _QUARTILES)[..., 0]
        if self.is_ratio:
            return np.asarray(1 - np.divide(low, high, out=np.zeros(2), where=high > 0))
        return np.asarray(high - low)


def _cdf(law: Law, x: Floats) -> Floats:
    match law:
        case Beta(a, b):
            return np.asarray(special.betainc(a, b, np.clip(x, 0, 1)))
        case Gamma(shape, rate):
            return np.asarray(special.gammainc(shape, rate * x))
        case Gaussian(centre, scale):
            return np.asarray(special.ndtr((x - centre) / scale))
    assert isinstance(law, Student)
    return np.asarray(special.stdtr(law.freedom, (x - law.centre) / law.scale))


def _quantile(law: Law, p: Floats) -> Floats:
    match law:
        case Beta(a, b):
            return np.asarray(special.betaincinv(a, b, p))
        case Gamma(shape, rate):
            return np.asarray(special.gammaincinv(shape, p) / rate)
        case Gaussian(centre, scale):
            return np.asarray(centre + scale * special.ndtri(p))
    assert isinstance(law, Student)
    return np.asarray(law.centre + law.scale * special.stdtrit(law.freedom, p))
