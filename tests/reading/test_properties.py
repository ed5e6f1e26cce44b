"""Seeded properties: the way a trial is saved changes nothing, and damage never crashes."""

import csv
import io
import json
import random
import tomllib
from datetime import date, timedelta

import numpy as np
import pytest

from aptrial.errors import AptrialError
from aptrial.validation.write import design_text

DATE_FORMATS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"]
FLAGS = [("0", "1"), ("no", "Yes"), ("FALSE", "TRUE"), ("N", "y"), ("0.0", "1.0")]


def simulated(rng):
    """A design and its patients, in enrolment order."""
    kind = rng.choice(["binary", "exponential", "normal"])
    arms = ["contrôle", *(f"dose {k}" for k in range(1, rng.randint(2, 5)))]
    size, block, patients = rng.randint(len(arms), 40), 0, []
    for i in range(size):
        enrolled = date(2024, 1, 13) + timedelta(days=3 * i)
        known = i == 0 or rng.random() < 0.8
        row = {"patient": f"P{i}", "arm": rng.choice(arms), "block": block, "enrolled": enrolled}
        if kind == "exponential":
            row |= {"time": rng.randint(1, 9999) / 100, "event": rng.random() < 0.7}
        else:
            value = rng.random() < 0.5 if kind == "binary" else round(rng.gauss(0, 900), 2)
            row |= {"outcome": value, "observed": enrolled + timedelta(days=rng.randint(0, 40))}
        patients.append(row if known else row | dict.fromkeys(list(row)[-2:]))
        block += rng.random() < 0.3
    endpoint = {"type": kind, "better": "higher", "sd": 2.0 if kind == "normal" else None}
    return {
        "arms": arms,
        "planned_size": size + rng.choice([0, 17]),
        "endpoint": endpoint,
    }, patients


def saved(patients, rng):
    """The patients as some program or person might save them."""
    separator, mark = rng.choice(",;\t|"), rng.choice(".,")
    dates, flags, blank = rng.choice(DATE_FORMATS), rng.choice(FLAGS), rng.choice(["", "NA", "."])
    prepared, pad = rng.choice([str, str.upper, str.title]), rng.choice(["", " ", "\u00a0"])

    def cell(name, value):
        match value:
            case None:
                return blank
            case bool():
                return flags[value]
            case float():
                return str(value).replace(".", mark)
            case date():
                return value.strftime(dates)
        return rng.choice([str, str.upper])(value) if name == "arm" else str(value)

    names = rng.sample([*patients[0], "site"], len(patients[0]) + 1)
    rows = [[pad + cell(name, p.get(name, "A; 1, b")) + pad for name in names] for p in patients]
    rows += [[], [""] * len(names)]
    rng.shuffle(rows)
    title = rng.choice([[], [["Simulated trial, by arm"], []]])
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows([*title, [prepared(name) + pad for name in names], *rows])
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
    return text.getvalue().encode(rng.choice(encodings))


@pytest.mark.parametrize("seed", range(150))
def test_any_way_of_saving_gives_the_trial_that_was_simulated(load, seed):
    rng = random.Random(seed)
    design, patients = simulated(rng)
    inputs = load(saved(patients, rng), design)
    trial = inputs.trial

    def days(name):
        return [(p[name] - date(2024, 1, 13)).days if p[name] else np.nan for p in patients]

    assert trial.patient == tuple(p["patient"] for p in patients)
    assert [design["arms"][k] for k in trial.arm] == [p["arm"] for p in patients]
    values = [p.get("outcome", p.get("time")) for p in patients]
    np.testing.assert_equal(trial.outcome, np.array(values, dtype=float))
    assert trial.censored.tolist() == [p.get("event") is False for p in patients]
    np.testing.assert_equal(trial.enrolled, days("enrolled"))
    np.testing.assert_equal(trial.observed, days("observed") if "observed" in patients[0] else None)
    sizes = [inputs.design.allocation.burn_in, *inputs.design.block_sizes]
    blocks = np.repeat(np.arange(len(sizes)), sizes)
    assert len(blocks) == design["planned_size"]
    assert blocks[: len(trial)].tolist() == [p["block"] for p in patients]


@pytest.mark.parametrize("seed", range(40))
def test_the_completed_design_gives_the_same_study_again(load, same_trial, seed):
    rng = random.Random(seed)
    design, patients = simulated(rng)
    content = saved(patients, rng)
    first = load(content, design)
    for again in (
        first.design,
        json.loads(first.design.model_dump_json()),
        tomllib.loads(design_text(first.design, first.assumed)),
    ):
        second = load(content, again)
        assert (second.design, second.assumed) == (first.design, ())
        same_trial(second.trial, first.trial)


@pytest.mark.parametrize("seed", range(20))
def test_damage_is_refused_in_words_or_read_as_a_valid_trial(load, seed):
    rng = random.Random(seed)
    junk = [b"", b'"', b",", b"\n", b"-", b"9e999", b"\xff", b"\x00", b"99999999", b"NA", b"1/2/3"]
    for _ in range(25):
        design, patients = simulated(rng)
        content = bytearray(saved(patients, rng))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([0, 1, 2, 8, 30])] = rng.choice(junk)
        try:
            inputs = load(bytes(content), rng.choice([design, None]), blind=rng.random() < 0.2)
        except AptrialError as error:
            problems = error.problems
        else:
            problems, trial = (), inputs.trial
            assert 0 <= trial.arm.min() <= trial.arm.max() < len(inputs.design.arms)
            assert len(trial) <= inputs.design.planned_size
            assert not np.isinf(trial.outcome).any()
            assert trial.enrolled is None or np.isfinite(trial.enrolled).all()
        assert all(problem.isprintable() and len(problem) < 2000 for problem in problems)
