"""What aptrial, and its rivals, make of simulated trials."""

from dataclasses import replace

import numpy as np
from scipy import special

from aptrial.analysis.estimation.regression import sample_of
from aptrial.analysis.inference.e_value import STAKES, e_value, log_gains
from aptrial.analysis.inference.score import is_rough, score_z
from aptrial.analysis.preparation.pairing import pairings_of
from aptrial.analysis.preparation.prepared import PreparedTrial
from aptrial.endpoints import endpoint_of
from aptrial.reading import load_design
from aptrial.trial import TrialData
from studies.logged.platform import FOLLOW_UP, Patients, simulate_trials

ALPHA = 0.05
CRITICAL = -special.ndtri(ALPHA)
LOOKS = 24


def design_of(plan, *, adjusted=False):
    kind = {"time": "exponential"}.get(plan.kind, plan.kind)
    stated = {
        "arms": ["control", *(f"arm {k}" for k in range(1, plan.arms))],
        "planned_size": plan.size,
        "endpoint": {"type": kind, "better": "higher"},
        "allocation": {"rule": "logged"},
        "columns": {"stratum": "stratum"},
        "test": {"adjust_for": ["stratum"] * adjusted},
    }
    return load_design(stated)[0]


def trial_of(plan, trials, replicate, enrolled=None):
    """One trial at its end, or as it stood when this many patients had enrolled."""
    rows = replicate, slice(enrolled)
    outcome, censored = trials.outcome[rows], np.zeros(enrolled or plan.size, bool)
    if plan.kind == "time":
        now = enrolled / plan.size if enrolled else FOLLOW_UP
        followed = now - np.arange(outcome.size) / plan.size
        outcome, censored = np.minimum(outcome, followed), outcome > followed
    elif enrolled:
        outcome = np.where(trials.patients.known_after[rows] <= enrolled, outcome, np.nan)
    strata = {"stratum": trials.patients.stratum[rows], "strata": tuple(map(str, plan.strata))}
    return TrialData(trials.arm[rows], outcome, censored, logged=trials.logged[rows], **strata)


def first_arm(design, trial):
    return next(pairings_of(design, trial))


def rejections(plan, trials, *, adjusted=False):
    """Of the first arm: whether each test rejects, and whether aptrial calls the sample rough."""
    design = design_of(plan, adjusted=adjusted)
    for replicate in range(len(trials.arm)):
        pairing = first_arm(design, trial_of(plan, trials, replicate))
        score, bet = score_z(pairing) > CRITICAL, e_value(pairing, 1).value >= 1 / ALPHA
        rough = is_rough(pairing, ALPHA, 1)
        yield {"score": score, "e-value": bet, "rough": rough}


def looks(plan, trials):
    """Whether each test ever rejects: at the looks, or after any patient’s final outcome."""
    design = design_of(plan)
    times = [*(plan.size * look // LOOKS for look in range(4, LOOKS + 1)), None]
    for replicate in range(len(trials.arm)):
        pairings = [first_arm(design, trial_of(plan, trials, replicate, each)) for each in times]
        wealth = np.cumsum(list(log_gains(pairings[-1], 1)), axis=1)
        yield {
            "score": max(map(score_z, pairings)) > CRITICAL,
            "e-value": max(e_value(each, 1).value for each in pairings) >= 1 / ALPHA,
            "e-value, every patient": (STAKES @ np.exp(wealth)).max(initial=0) >= 1 / ALPHA,
        }


def intervals(plan, trials, *, adjusted=False):
    """Of the first arm. The truth is its effect, averaged as the estimate weights the patients."""
    design = design_of(plan, adjusted=adjusted)
    endpoint = endpoint_of(design)
    for replicate in range(len(trials.arm)):
        trial = trial_of(plan, trials, replicate)
        pairing = first_arm(design, trial)
        means = trials.patients.means[replicate, pairing.rows]
        effects = (means[:, 1] - means[:, 0]) * endpoint.benefit_sign
        truth = np.average(effects, weights=pairing.spread)
        sample = sample_of(PreparedTrial(design, trial), 1)
        estimate = sample and endpoint.contrast.regress(sample, 0.95)
        value, low, high = estimate or (np.nan, -np.inf, np.inf)
        found = {"covers": low <= truth <= high, "width": high - low, "error": value - truth}
        if plan.kind != "time":
            value, half = _adaptively_weighted_aipw(trial)
            found |= {"AIPW covers": abs(value - truth) <= half, "AIPW width": 2 * half}
        yield found


def _adaptively_weighted_aipw(trial):
    """Hadad and others (2021), with constant-allocation weights, while both arms were open."""
    rows = (trial.logged[:, :2] > 0).all(axis=1)
    chance, on_arm = trial.logged[rows, :2], trial.arm[rows, None] == np.arange(2)
    outcome = trial.outcome[rows, None] * on_arm
    so_far = (outcome.cumsum(axis=0) - outcome) / np.maximum(on_arm.cumsum(axis=0) - on_arm, 1)
    scores = so_far + on_arm * (outcome - so_far) / chance
    weights = np.sqrt(chance) / np.sqrt(chance).sum(axis=0)
    values = (weights * scores).sum(axis=0)
    terms = np.diff(weights * (scores - values), axis=1)
    return values[1] - values[0], special.ndtri(0.975) * np.sqrt((terms**2).sum())


def replays(plan, trials, rng, replicates=199):
    """Whether the rule's own posterior rejects, calibrated by re-running the true rule."""
    for chunk in np.array_split(np.arange(len(trials.arm)), max(len(trials.arm) // 20, 1)):
        again = np.repeat(chunk, replicates)
        in_place = np.repeat(trials.outcome[again, :, None], plan.arms, axis=2)
        real = trials.patients
        patients = Patients(real.stratum[again], real.known_after[again], in_place, in_place)
        null = simulate_trials(plan, patients, rng).posterior_z[:, 0].reshape(-1, replicates)
        beaten = (null >= trials.posterior_z[chunk, :1]).sum(axis=1)
        yield from ({"replay": p <= ALPHA} for p in (1 + beaten) / (1 + replicates))


def rounded(trials, decimals):
    return replace(trials, logged=trials.logged.round(decimals))
