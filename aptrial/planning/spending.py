"""A spending plan in simulated trials, which stop when they cross a boundary.

An analysis finds each boundary under that day's pooled estimate. So boundaries are found for a few
nulls, and each simulated trial takes those of its own estimate at the look, by interpolation.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from aptrial.analysis.monitoring.boundaries import Spent, solve_boundaries
from aptrial.analysis.monitoring.sequential import last_look, spending_look, with_looks
from aptrial.analysis.monitoring.spending import alpha_allowed
from aptrial.analysis.monitoring.timing import information_of, moment_of, trial_at
from aptrial.analysis.preparation.replayed import Stream
from aptrial.arrays import Floats
from aptrial.engine.outputs import AtSpendingLooks, FunctionOutput
from aptrial.engine.runner import Job, Runner
from aptrial.engine.snapshots import Interim
from aptrial.engine.stopping import crossings
from aptrial.planning.own_null import nulls_to_calibrate, own_nulls, replicates_for_each
from aptrial.planning.plan import Plan, Setup, Truth
from aptrial.planning.rejections import null_replicates

_PILOT_TRIALS = 500
# Stands for a boundary that nothing can cross, and can still be interpolated.
_OUT_OF_REACH = 1e30


def with_boundaries(
    plan: Plan, setup: Setup, null: float, truths: Sequence[Truth], runner: Runner, replicates: int
) -> Setup:
    """The setup with the boundaries of the design's spending plan; unchanged if it has none."""
    design, patients = plan.design, plan.cohort.patients
    if (spec := design.monitoring) is None or spec.spending is None:
        return setup
    cuts = [trial_at(design, patients, when) for when in spec.places[:-1]]
    interim = [
        spending_look(patients, number, len(cut), cut.known, moment_of(design, cut))
        for number, cut in enumerate(cuts, start=1)
    ]
    (primary,) = setup.primary_only().statistics
    outputs = {
        "scores": AtSpendingLooks(primary.measure),
        "events": AtSpendingLooks(FunctionOutput(_events)),
    }
    recording = with_looks(setup.simulator, interim).keeping(outputs)

    nulls, true_nulls, count = np.array([null]), [null], null_replicates(replicates)
    if not plan.fixed_null:
        pilot = setup.simulator.keeping({"": FunctionOutput(own_nulls)})
        models = map(plan.model, (plan.null_truth(null), *truths))
        pilots = runner.run_all(Job(pilot, x, _PILOT_TRIALS, (Stream.EXAMPLE,)) for x in models)
        nulls = nulls_to_calibrate(np.concatenate([each[""] for each in pilots]))
        true_nulls = [*map(plan.null_with_estimate, nulls)]
        count = replicates_for_each(plan, replicates)
    jobs = (
        Job(recording, plan.assumed_null(x), count, (Stream.SIMULATION, at))
        for at, x in enumerate(true_nulls)
    )

    by_null: list[list[Spent]] = []
    for simulated in runner.run_all(jobs):
        events = simulated["events"].mean(axis=(1, 2))
        reached = (
            information_of(design, int(x.known.sum()), n)
            for x, n in zip(cuts, events, strict=False)
        )
        allowed = [
            alpha_allowed(design, x, t, final=t >= 1) for x, t in zip(cuts, reached, strict=True)
        ]
        allowed.append(design.test.alpha)
        by_null.append(
            solve_boundaries(primary, [], simulated["scores"], allowed, design.test.sides)
        )

    def bounds(tail: str, sign: int) -> dict[int, partial[Floats]]:
        by_look = ([getattr(each, tail) for each in spent] for spent in zip(*by_null, strict=True))
        return {
            number: partial(
                _own_bound, nulls, [x.score if x else sign * _OUT_OF_REACH for x in found]
            )
            for number, found in enumerate(by_look, start=1)
            if any(found)
        }

    looks = len(spec.places)
    criteria = crossings(primary.measure, bounds("upper", 1), bounds("lower", -1), acted_on=True)
    simulator = with_looks(setup.simulator, [*interim, last_look(patients, looks)]).stopping_at(
        *criteria
    )
    ranked = tuple(replace(each, freezes=True, looks=looks) for each in setup.statistics)
    return replace(setup, simulator=simulator, has_boundaries=True).with_statistics(ranked)


def _events(interim: Interim) -> Floats:
    """The trial's events so far, repeated in a row for each tested arm."""
    return np.tile(interim.totals[0].sum(axis=0), (len(interim.design.tested_arms), 1))


def _own_bound(nulls: Floats, bounds: Sequence[float], interim: Interim) -> Floats:
    return np.interp(own_nulls(interim), nulls, bounds)
