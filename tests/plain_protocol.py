"""One trial with normal outcomes under stopping rules, patient by patient, apart from aptrial."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

GRID = np.linspace(-8, 8, 4001)


@dataclass
class Played:
    arms: list = field(default_factory=list)
    outcomes: list = field(default_factory=list)
    trajectory: list = field(default_factory=list)
    fates: dict = field(default_factory=dict)
    """By arm: the fate and the look."""


class Posterior:
    """Of each arm's mean, with an SD of 1 and a standard normal prior."""

    def __init__(self, count, arms, outcomes):
        known = np.bincount(arms, minlength=count)
        self.mean = np.bincount(arms, outcomes, minlength=count) / (known + 1)
        self.sd = (known + 1) ** -0.5

    def above(self, arm, control, margin=0):
        gap = self.mean[arm] - self.mean[control] - margin
        return ndtr(gap / math.hypot(self.sd[arm], self.sd[control]))

    def below(self, arm, x):
        return ndtr((x - self.mean[arm]) / self.sd[arm])

    def mass(self, arm):
        density = np.exp(-(((GRID - self.mean[arm]) / self.sd[arm]) ** 2) / 2)
        return density / density.sum()

    def best(self, arm, among):
        return (self.mass(arm) * math.prod(self.below(j, GRID) for j in among if j != arm)).sum()

    def within(self, among, margin):
        inside = {j: self.below(j, GRID + margin) - self.below(j, GRID) for j in among}
        return sum(
            (self.mass(k) * math.prod(inside[j] for j in among if j != k)).sum() for k in among
        )


def simulate_trials(design, truth, rng):
    """`design` has the keys of a design file. Looks fall where blocks open."""
    count, size, spec = len(truth), design["planned_size"], design["allocation"]
    lag, plan = design.get("conduct", {}).get("delay_patients", 0), design["monitoring"]
    joins = [spec.get("joins", {}).get(name, 0) for name in design["arms"]]
    trial, control, closed, joined = Played(), 0, set(), [k for k in range(count) if not joins[k]]
    block = [joined[i % len(joined)] for i in range(spec["burn_in"])]
    looks = list(enumerate(plan["looks"], 1))
    while True:
        trial.arms += block
        trial.outcomes += [rng.normal(truth[k]) for k in block]
        n = len(trial.arms)
        known = n if n == size else max(n - lag, 0)
        posterior = Posterior(count, np.array(trial.arms[:known], int), trial.outcomes[:known])
        if looks[0][1] <= known:
            number, is_open = looks.pop(0)[0], [k for k in joined if k not in closed]
            look = among_all if plan.get("compare") == "all" else against_control
            control, over = look(plan, posterior, is_open, control, closed, trial.fates, number)
            if over or len(closed) == count - 1 or not looks:
                return trial
        joined = [k for k in range(count) if joins[k] <= n]
        chances = allocate(
            spec, posterior, joined, closed, control, np.bincount(trial.arms, minlength=count)
        )
        trial.trajectory.append(chances)
        block = rng.choice(count, spec["block_size"], p=chances).tolist()


def against_control(plan, posterior, is_open, control, closed, fates, look):
    after, winners = plan.get("after_superiority", "stop"), []

    def close(arm, fate):
        fates[arm] = fate, look
        closed.add(arm)

    def rest():
        return [k for k in is_open if k != control and k not in closed and k not in winners]

    for arm in rest():
        if posterior.above(arm, control) < plan.get("inferiority", 0):
            close(arm, "inferior")
    winners = [k for k in rest() if posterior.above(k, control) > plan["superiority"]]
    if winners and after == "promote":
        new = max(winners, key=lambda k: posterior.above(k, control))
        close(control, "inferior")
        fates[new] = "superior", look
        return against_control(plan, posterior, is_open, new, closed, fates, look)
    fates |= dict.fromkeys(winners, ("superior", look))
    closed |= set(winners if after == "graduate" else ())
    for arm in rest():
        alike, futile = plan.get("equivalence"), plan.get("futility")
        ends = (
            [posterior.above(arm, control, s * alike["margin"]) for s in (-1, 1)] if alike else ()
        )
        if alike and ends[0] - ends[1] > alike["probability"]:
            close(arm, "equivalent")
        elif futile and 1 - posterior.above(arm, control, futile["margin"]) > futile["probability"]:
            close(arm, "futile")
    return control, bool(winners) and after == "stop"


def among_all(plan, posterior, is_open, control, closed, fates, look):
    while losers := [k for k in is_open if posterior.best(k, is_open) < plan["inferiority"]]:
        fates |= dict.fromkeys(losers, ("inferior", look))
        closed |= set(losers)
        is_open = [k for k in is_open if k not in losers]
    if winners := [k for k in is_open if posterior.best(k, is_open) > plan["superiority"]]:
        fates[winners[0]] = "superior", look
        return control, True
    alike = plan.get("equivalence")
    if over := bool(alike) and posterior.within(is_open, alike["margin"]) > alike["probability"]:
        fates |= dict.fromkeys(is_open, ("equivalent", look))
    return control, over


def allocate(spec, posterior, joined, closed, control, assigned):
    is_open = [k for k in joined if k not in closed]
    others = [k for k in is_open if k != control]
    among = {"all": joined, "open": is_open, "experimental": others}[spec.get("among", "all")]
    factors = {
        "best": lambda k: posterior.best(k, among),
        "beats_control": lambda k: posterior.above(k, control),
        "variance": lambda k: posterior.sd[k] ** 2,
        "patients_plus_one": lambda k: assigned[k] + 1,
    }
    powers, share, m = spec.get("weight", {"best": 1}), spec.get("control_share"), len(others)
    weights = {k: math.prod(factors[x](k) ** power for x, power in powers.items()) for k in is_open}
    chances = np.zeros(len(assigned))
    if share == "match" and others:
        weights[control] = max(weights[k] for k in others)
    elif share:
        fixed = {"equal": 1 / (m + 1), "sqrt": m**0.5 / (m**0.5 + m or 1)}.get(share, share)
        chances[control] = fixed if others else 1
        del weights[control]
    total, mix = 1 - chances.sum(), spec.get("mix", 0)
    weights = {k: weight ** spec["tuning"] for k, weight in weights.items()}
    shares = {
        k: (1 - mix) * x / sum(weights.values()) + mix / len(weights) for k, x in weights.items()
    }
    while len(shares) > 1 and total * min(shares.values()) / sum(shares.values()) < spec.get(
        "suspend_below", 0
    ):
        del shares[min(shares, key=shares.get)]
    for arm, x in shares.items():
        chances[arm] = total * x / sum(shares.values())
    return chances
