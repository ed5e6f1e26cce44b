"""How fast the engine plays trials, beside plain NumPy and the cost of the random numbers.

Run it on idle cores: python studies/benchmark.py
"""

import platform
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import special

from aptrial.design import Design
from aptrial.engine.runner import local_runner
from aptrial.preparation.case import case_of
from aptrial.trial import Trial

PATIENTS, BURN_IN, REPLICATES, ROUNDS = 121, 12, 800_000, 15
NULLS = {"binary": 0.7, "exponential": 0.002}
PRIORS = {"binary": {"a": 1, "b": 1}, "exponential": {"shape": 1, "rate": 0.001}}


def floor(replicates: int) -> None:
    """Two uniforms for each patient, from the default generator into a buffer that stays cached."""
    rng, buffer = np.random.default_rng(1), np.empty((100, PATIENTS, 2))
    for _ in range(replicates // 100):
        rng.random(out=buffer)


def engine(kind: str, replicates: int, patients: int = PATIENTS, jobs: int = 1) -> float:
    """One null as `analyze` runs it, with all five statistics. Gives the mean of timedirect."""
    design = Design(
        arms=("control", "treatment"),
        planned_size=patients,
        endpoint={"type": kind, "better": "higher", "prior": PRIORS[kind]},
        allocation={"burn_in": BURN_IN},
        test={"primary": "last-block"},
    )
    arms = (np.arange(patients) % 2).astype(np.int8)
    trial = Trial(arm=arms, outcome=np.ones(patients), censored=np.zeros(patients, bool))
    case = case_of(design, trial, replicates)
    with local_runner(1, jobs) as runner:
        return runner.run(case.job(case.model(NULLS[kind])))["timedirect"].mean()


def plain(kind: str, replicates: int) -> float:
    """The same trials with NumPy and SciPy alone, vectorised over replicates."""
    rng, lanes = np.random.default_rng(1), np.arange(replicates)
    a, b = (np.full((2, replicates), float(value)) for value in PRIORS[kind].values())
    ahead, timedirect = np.full(replicates, 0.5), np.zeros(replicates)
    for patient in range(PATIENTS):
        drawn = (rng.random(replicates) < ahead).astype(int)
        arm = drawn if patient >= BURN_IN else np.full(replicates, patient % 2)
        if kind == "binary":
            success = rng.random(replicates) < NULLS[kind]
            log_h = special.betaln(a.sum(0), b.sum(0)) - special.betaln(a, b).sum(0)
            step = np.exp(log_h) / np.where(success, a[arm, lanes], b[arm, lanes])
            ahead = ahead + np.where(arm == success, step, -step)
            a[arm, lanes] += success
            b[arm, lanes] += ~success
        else:
            a[arm, lanes] += 1
            b[arm, lanes] += rng.exponential(1 / NULLS[kind], replicates)
            ahead = special.betainc(a[1], a[0], b[1] / b.sum(0))
        timedirect += max(patient + 2 - BURN_IN, 0) * ahead
    return timedirect.mean()


def halves(pool: ProcessPoolExecutor, kind: str) -> None:
    """The machine's own limit for two cores: two processes that share nothing."""
    list(pool.map(engine, [kind] * 2, [REPLICATES // 2] * 2))


def median_seconds(runs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """The runs take turns, so that a slow spell does not fall on one alone."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(ROUNDS):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    return {name: float(np.median(times)) for name, times in seconds.items()}


def peak_megabytes(kind: str, replicates: int) -> float:
    """Measured in a process of its own, which prints its peak in kilobytes."""
    return int(subprocess.check_output([sys.executable, __file__, kind, str(replicates)])) / 1024


def report(kind: str, pool: ProcessPoolExecutor) -> None:
    few = REPLICATES // 40
    agreement = plain(kind, few) / engine(kind, REPLICATES)
    assert abs(agreement - 1) < 0.03, "The plain version plays other trials than the engine."
    seconds = median_seconds(
        {
            "floor": partial(floor, REPLICATES),
            "engine": partial(engine, kind, REPLICATES),
            "plain": partial(plain, kind, few),
            "two cores": partial(engine, kind, REPLICATES, jobs=2),
            "two processes": partial(halves, pool, kind),
            "tenth": partial(engine, kind, REPLICATES // 10),
            "longer": partial(engine, kind, REPLICATES // 10, 10 * PATIENTS),
        }
    )
    one = seconds["engine"]
    lines = {
        "floor, trials a second": f"{REPLICATES / seconds['floor']:,.0f}",
        "engine, trials a second": f"{REPLICATES / one:,.0f}",
        "plain NumPy, trials a second": f"{few / seconds['plain']:,.0f}",
        "engine's time over the floor's": f"{one / seconds['floor']:.2f}",
        "two cores over one": f"{one / seconds['two cores']:.2f}",
        "two separate processes over one": f"{one / seconds['two processes']:.2f}",
        "time for ten times the replicates": f"{one / seconds['tenth']:.1f}",
        "time for ten times the patients": f"{seconds['longer'] / seconds['tenth']:.1f}",
        "peak MB at 10,000,000 replicates": f"{peak_megabytes(kind, 10**7):.0f}",
    }
    print(f"\n{kind}", *(f"  {label:<36}{value:>10}" for label, value in lines.items()), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        engine(sys.argv[1], int(sys.argv[2]), jobs=2)
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    else:
        print(f"Python {platform.python_version()}, NumPy {np.__version__}, {platform.machine()}")
        with ProcessPoolExecutor(2) as processes:
            for endpoint in NULLS:
                report(endpoint, processes)
