"""Times the commands and the engine, for docs/reference/speed.md.

Run it on two idle cores.

    python studies/benchmark.py [--release FOLDER] [PART ...]

FOLDER holds an earlier release's `aptrial`, `templates` and `sample_data`. The targets are shares
of the time of release 0.2.0.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import metadata
from pathlib import Path

import numpy as np
import tomli_w
from scipy import special

from aptrial.analysis.preparation.replayed import ReplayedTrial
from aptrial.design import Design
from aptrial.engine.runner import local_runner
from aptrial.engine.running import running
from aptrial.limits import DEFAULT_REPLICATES
from aptrial.planning.example_trial import example_table
from aptrial.planning.plan import Plan
from aptrial.reading import load_design, load_inputs
from aptrial.result.simulation import Recruitment
from aptrial.trial import TrialData

HERE = Path(__file__).resolve().parents[1]
SAMPLES = HERE / "sample_data"
# With --format json, and with HTML and PDF.
TARGETS = {
    "binary": (0.5, 0.75),
    "exponential": (0.5, None),
    "survival": (0.5, None),
    "three-arms": (0.5, 0.6),
    "stopped": (0.25, None),
}
PATIENTS, BURN_IN, REPLICATES = 121, 12, 400_000
NULLS = {"binary": 0.7, "exponential": 0.002}
PRIORS = {"binary": {"a": 1, "b": 1}, "exponential": {"shape": 1, "rate": 0.001}}
BINARY = {"type": "binary", "better": "higher", "prior": PRIORS["binary"]}
UNKNOWN_SD = {
    "type": "normal",
    "better": "higher",
    "sd": "unknown",
    "prior": {"mean": 0, "mean_weight": 0.01, "sd": 1, "sd_weight": 1},
}


def made_trial(
    folder: Path,
    endpoint: dict,
    arms: int,
    patients: int,
    block: int,
    monitoring: dict | None = None,
) -> Path:
    """A simulated table under BRAR, with its design beside it.

    A monitored one is clipped and has no effect, so that it runs to its end.
    """
    keys = {
        "arms": ["control", *(f"arm {k}" for k in range(1, arms))],
        "planned_size": patients,
        "endpoint": endpoint,
        "allocation": {"rule": "brar", "burn_in": 2 * arms, "block_size": block},
    }
    if monitoring:
        keys["allocation"] |= {"clip": [0.4, 0.6], "burn_in": monitoring["looks"][0]}
    plan = Plan(load_design(keys)[0], Recruitment())
    keys |= {"monitoring": monitoring} if monitoring else {}
    table = folder / f"{endpoint['type']}-{arms}-{patients}-{block}.csv"
    table.with_suffix(".toml").write_text(tomli_w.dumps(keys))
    truth = (0.4,) * (arms - 1) + (0.4 if monitoring else 0.45,)
    with running(1, 1, False) as runner:
        example_table(plan, truth, runner, DEFAULT_REPLICATES)[["arm", "outcome"]].to_csv(
            table, index=False
        )
    return table


def command(package: Path, folder: Path, *arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of `aptrial`, as installed: with cached bytecode."""
    settings = os.environ | {"PYTHONPATH": str(package), "PYTHONDONTWRITEBYTECODE": ""}
    line = [sys.executable, "-m", "aptrial", *map(str, arguments)]
    with tempfile.TemporaryDirectory(dir=folder) as place, tempfile.TemporaryFile() as said:
        start = time.perf_counter()
        process = subprocess.Popen(line, cwd=place, env=settings, stdout=said, stderr=said)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        if status:
            said.seek(0)
            sys.exit(f"{' '.join(line)} failed:\n{said.read().decode()}")
    return seconds, usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024)


def median_seconds(runs: dict[str, Callable[[], object]], rounds: int) -> dict[str, float]:
    """The runs take turns, so that a slow spell does not fall on one alone."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(rounds):
        for name, run in runs.items():
            start = time.perf_counter()
            run()
            seconds[name].append(time.perf_counter() - start)
    return {name: float(np.median(times)) for name, times in seconds.items()}


def scaled(options: argparse.Namespace, replicates: int) -> int:
    return max(100, round(replicates * options.scale))


def commands(options: argparse.Namespace, folder: Path) -> Iterator[tuple]:
    """Whole commands against the earlier release, on its samples."""
    samples, json = (options.release or HERE) / "sample_data", ("--format", "json")
    cases = [("`check`, binary", None, ("check", samples / "binary.csv"))]
    for name, (for_json, for_report) in TARGETS.items():
        line = "analyze", samples / f"{name}.csv", "--replicates", scaled(options, 100_000)
        cases += [(f"{name}, JSON", for_json, (*line, *json)), (name, for_report, line)]
    packages = {"now": HERE} | ({"then": options.release} if options.release else {})
    yield "Command", "Seconds", "Earlier release", "Share", "Target"
    for label, target, line in cases:
        for package in () if label in TARGETS else packages.values():
            # So that whatever must be compiled has been.
            command(package, folder, *line, *("--replicates", 2_500) * ("analyze" in line))
        runs = {name: partial(command, each, folder, *line) for name, each in packages.items()}
        seconds = median_seconds(runs if target else {"now": runs["now"]}, options.rounds)
        now, then = seconds["now"], seconds.get("then")
        earlier = (f"{then:.1f}", judged(now / then, now / then <= target)) if then else ("", "")
        yield label, f"{now:.1f}", *earlier, f"At most {target}" if target else ""


def large(options: argparse.Namespace, folder: Path) -> Iterator[tuple]:
    """The time and the memory of large trials, and of a large simulation."""
    looks = [*range(400, 14_000, 300), 14_000]
    thresholds = {"superiority": 0.9964, "inferiority": 0.0036, "looks": looks}
    trials = {
        "5,000 patients in blocks of 1": (5_000, 1, {}),
        "14,000 patients in blocks of 300, 47 looks with thresholds": (14_000, 300, thresholds),
        "The same with spending": (14_000, 300, {"spending": "pocock", "looks": looks}),
    }
    yield "Command", "Seconds", "Peak MB", "Target"
    for label, (patients, block, monitoring) in trials.items():
        table = made_trial(folder, BINARY, 2, patients, block, monitoring)
        line = "analyze", table, "--replicates", scaled(options, 100_000)
        seconds, peak = command(HERE, folder, *line)
        measured = judged(seconds, seconds <= 120, 0), judged(peak, peak < 1000, 0)
        yield label, *measured, "At most 120 seconds and 1 GB"
    line = "simulate", SAMPLES / "binary.toml", "--truth", "0.7,0.9", "--format", "json"
    seconds, peak = command(HERE, folder, *line, "--replicates", scaled(options, 10**7))
    label = "`simulate`, binary sample, 10⁷ replicates"
    yield label, f"{seconds:.0f}", judged(peak, peak < 1000, 0), "Under 1 GB"


def growth(options: argparse.Namespace, folder: Path) -> Iterator[tuple]:
    """The pooled null on one core, as one thing grows at a time."""
    series = {
        "Arms; binary, 240 patients in blocks of 4": {
            arms: (BINARY, arms, 240, 4) for arms in (2, 3, 4, 6, 8, 10, 12)
        },
        "Blocks; binary, three arms, 240 patients": {
            234 // block: (BINARY, 3, 240, block) for block in (39, 18, 9, 6, 3, 2, 1)
        },
        "Patients; binary, two arms, blocks of 1": {
            size: (BINARY, 2, size, 1) for size in (120, 240, 480, 1200)
        },
        "Patients; binary, three arms, blocks of 15": {
            size: (BINARY, 3, size, 15) for size in (180, 360, 720, 1800)
        },
        "Patients; binary, eight arms, blocks of 4": {
            size: (BINARY, 8, size, 4) for size in (200, 400, 800, 2000)
        },
        "Patients; unknown SDs, two arms, blocks of 1": {
            size: (UNKNOWN_SD, 2, size, 1) for size in (160, 250, 320, 640, 1600)
        },
    }
    yield "What grows", "Nanoseconds for each simulated patient"
    for label, trials in series.items():
        found = []
        for count, (endpoint, arms, patients, block) in trials.items():
            inputs = load_inputs(made_trial(folder, endpoint, arms, patients, block), None)
            replicates = scaled(options, 20_000 if arms == 2 and endpoint is BINARY else 2_000)
            null_of(inputs.design, inputs.trial, 100)
            run = partial(null_of, inputs.design, inputs.trial, replicates)
            seconds = median_seconds({"": run}, options.rounds)[""]
            found.append(f"{count:,}: {1e9 * seconds / replicates / patients:,.0f}")
        yield label, " · ".join(found)


def null_of(design: Design, trial: TrialData, replicates: int) -> None:
    prepared = ReplayedTrial(design, trial, replicates)
    with local_runner(1, 1) as runner:
        runner.run(prepared.job(prepared.model(prepared.pooled)))


def floor(replicates: int) -> None:
    """Two uniforms for each patient, from the default generator into a buffer that stays cached."""
    rng, buffer = np.random.default_rng(1), np.empty((100, PATIENTS, 2))
    for _ in range(replicates // 100):
        rng.random(out=buffer)


def engine(kind: str, replicates: int, patients: int = PATIENTS, jobs: int = 1) -> float:
    """One null as `analyze` runs it, with every statistic. Gives the mean of timedirect."""
    design = Design(
        arms=("control", "treatment"),
        planned_size=patients,
        endpoint={"type": kind, "better": "higher", "prior": PRIORS[kind]},
        allocation={"burn_in": BURN_IN},
        test={"primary": "last-block"},
    )
    arms = (np.arange(patients) % 2).astype(np.int8)
    trial = TrialData(arm=arms, outcome=np.ones(patients), censored=np.zeros(patients, bool))
    prepared = ReplayedTrial(design, trial, replicates)
    with local_runner(1, jobs) as runner:
        return runner.run(prepared.job(prepared.model(NULLS[kind])))["timedirect"].mean()


def plain(kind: str, replicates: int) -> float:
    """The same trials with NumPy and SciPy alone, vectorised over replicates."""
    rng, trials = np.random.default_rng(1), np.arange(replicates)
    a, b = (np.full((2, replicates), float(value)) for value in PRIORS[kind].values())
    ahead, timedirect = np.full(replicates, 0.5), np.zeros(replicates)
    for patient in range(PATIENTS):
        drawn = (rng.random(replicates) < ahead).astype(int)
        arm = drawn if patient >= BURN_IN else np.full(replicates, patient % 2)
        if kind == "binary":
            success = rng.random(replicates) < NULLS[kind]
            log_h = special.betaln(a.sum(0), b.sum(0)) - special.betaln(a, b).sum(0)
            step = np.exp(log_h) / np.where(success, a[arm, trials], b[arm, trials])
            ahead = ahead + np.where(arm == success, step, -step)
            a[arm, trials] += success
            b[arm, trials] += ~success
        else:
            a[arm, trials] += 1
            b[arm, trials] += rng.exponential(1 / NULLS[kind], replicates)
            ahead = special.betainc(a[1], a[0], b[1] / b.sum(0))
        timedirect += max(patient + 2 - BURN_IN, 0) * ahead
    return timedirect.mean()


def halves(pool: ProcessPoolExecutor, kind: str, replicates: int) -> None:
    """The machine's own limit for two cores: two processes that share nothing."""
    list(pool.map(engine, [kind] * 2, [replicates // 2] * 2))


def cores(options: argparse.Namespace, folder: Path) -> Iterator[tuple]:
    """The engine beside plain NumPy and the cost of its random numbers, on one core and on two."""
    columns, replicates, few = {}, scaled(options, REPLICATES), REPLICATES // 80
    with ProcessPoolExecutor(2) as pool:
        for kind in NULLS:
            agreement = plain(kind, few) / engine(kind, 10 * few)
            assert abs(agreement - 1) < 0.05, "The plain version plays other trials."
            halves(pool, kind, 200)
            runs = {
                "floor": partial(floor, replicates),
                "engine": partial(engine, kind, replicates),
                "plain": partial(plain, kind, few),
                "threads": partial(engine, kind, replicates, jobs=2),
                "processes": partial(halves, pool, kind, replicates),
            }
            seconds = median_seconds(runs, 5 * options.rounds)
            one = seconds["engine"]
            threads, processes = one / seconds["threads"], one / seconds["processes"]
            columns[kind] = (
                f"{round(replicates / one, -3):,.0f}",
                f"{round(few / seconds['plain'], -3):,.0f}",
                f"{one / seconds['floor']:.1f}",
                judged(threads, threads >= min(1.8, 0.95 * processes)),
                f"{processes:.2f}",
            )
    labels = {
        "Engine, trials a second on one core": "",
        "Plain version, trials a second": "",
        "Engine's time over the floor's": "At most 2 and 10",
        "Speed on two cores over one": "At least 1.8, or 95% of the next row",
        "The same, for two processes that share nothing": "",
    }
    yield "", *map(str.capitalize, columns), "Target"
    yield from zip(labels, *columns.values(), labels.values(), strict=True)


def judged(value: float, is_met: bool, decimals: int = 2) -> str:
    """Bold where the target is missed."""
    return f"{value:.{decimals}f}" if is_met else f"**{value:.{decimals}f}**"


PARTS = {part.__name__: part for part in (commands, large, growth, cores)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--release", type=lambda text: Path(text).resolve(), metavar="FOLDER")
    parser.add_argument("--rounds", type=int, default=1, help="more give steadier medians")
    parser.add_argument("--scale", type=float, default=1, help="of all replicates, for a try-out")
    chosen = parser.parse_args()
    if unknown := set(chosen.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    if chosen.release and not (chosen.release / "aptrial").is_dir():
        parser.error(f"{chosen.release} has no folder aptrial")
    versions = (
        platform.python_version(),
        np.__version__,
        metadata.version("numba"),
        platform.machine(),
    )
    print("Python {}, NumPy {}, Numba {}, {}".format(*versions))
    with tempfile.TemporaryDirectory() as scratch:
        for name in chosen.parts or PARTS:
            print(f"\n{PARTS[name].__doc__}\n")
            for index, row in enumerate(PARTS[name](chosen, Path(scratch))):
                print(
                    "|", " | ".join(row), "|" + f"\n{'|---' * len(row)}|" * (not index), flush=True
                )
