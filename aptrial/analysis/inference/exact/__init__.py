"""Exact inference for two arms with a binary outcome that is known before the next block.

When both arms have the chance p of a 1, a final state (n₀, s₀, n₁, s₁) has the probability of a
design weight times p^S (1 − p)^(N − S), where S = s₀ + s₁. So one forward recursion gives the null
distribution of any statistic of that state, for every p at once.
"""

from aptrial.analysis.inference.exact.calibrations import EXACT_CALIBRATIONS, exact_inference

__all__ = ["EXACT_CALIBRATIONS", "exact_inference"]
