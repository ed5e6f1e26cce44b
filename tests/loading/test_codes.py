"""No output of a coded report holds an arm's name. All trials here are simulated."""

import re

import numpy as np
import pandas as pd
import pytest

import aptrial
from aptrial.analysis.loading.codes import with_codes
from aptrial.analysis.loading.screen import WITHHELD, Screen
from aptrial.analysis.loading.sources import open_inputs
from tests.builders import SAMPLES

QUICK = {"replicates": 100, "jobs": 1, "codes": True}
MONITORED = {"monitoring": {"looks": [24, 48], "spending": "pocock"}}


def named_everywhere(arms):
    """A logged trial whose every label, column and setting holds an arm's name."""
    rng, (first, second) = np.random.default_rng(1), arms
    arm = rng.choice(arms, 48)
    table = pd.DataFrame(
        {
            f"id_{second}": [f"{name}-{number}" for number, name in enumerate(arm)],
            "visit": [f"week_8_{name}_arm" for name in arm],
            f"{second} or not": arm,
            f"cured on {second}": rng.choice([f"{first} cure", f'no "{second}" cure'], 48),
            "cohort": rng.choice([f"{second} eligible", f"{'very ' * 11}{second} eligible"], 48),
            f"earlier {first}": rng.choice([f"had {second}", "never"], 48),
            f"chance of {second}": 0.5,
            f"{second}_batch": 1,
        }
    )
    patient, visit, assigned, outcome, stratum, covariate, probability, _ = table.columns
    design = {
        "title": f"{second.upper()} against {first}",
        "arms": arms,
        "planned_size": 48,
        "endpoint": {"type": "binary", "better": "higher", "name": f"Cure on {second}"},
        "allocation": {"rule": "logged"},
        "test": {"adjust_for": [stratum]},
        "columns": {"patient": patient, "arm": assigned, "outcome": outcome, "stratum": stratum}
        | {"covariates": [covariate], "probability": probability},
        "values": {
            "outcome": {f"{first} cure": 1, f'no "{second}" cure': 0},
            "missing": [f"awaiting {second}"],
        },
        "file": {"rows": {visit: sorted(set(table[visit]))}},
    }
    return table, design


@pytest.mark.parametrize(
    ("arms", "sought"),
    [
        (["placebo", "zorbamab"], "placeb|zorb"),
        (["CMV", "ECMO"], "cmv|ecmo"),
        (["usual care", "Weißdorn 5 mg"], "usual.care|wei(ß|ss)d"),
        (["对照", "治疗"], "对照|治疗"),
    ],
)
def test_no_output_holds_a_name(tmp_path, arms, sought):
    table, design = named_everywhere(arms)
    table.to_csv(data := tmp_path / f"{arms[1]}.csv", index=False)
    result = aptrial.analyze(data, design, **QUICK)
    outputs = [result.to_json(), str(result), result._repr_html_()]
    # The PDF and the Word file are made from the page.
    outputs.append(re.sub(r"data:font[^)]*", "", result.to_html()))
    for output in outputs:
        assert not re.findall(f".{{0,40}}(?:{sought}).{{0,40}}", output, re.IGNORECASE)
    plain = aptrial.analyze(data, design, **QUICK | {"codes": False})
    assert [row.p_value for row in result.tests] == [row.p_value for row in plain.tests]
    assert aptrial.verify(result, data, design, jobs=1).differences == ()


@pytest.mark.parametrize("plan", [MONITORED, {"allocation": {"burn_in": 8, "by_stratum": True}}])
@pytest.mark.parametrize("arm", ["ECMO", "active"])
def test_a_stratum_that_would_be_shown_is_refused(arm, plan):
    table = pd.DataFrame({"arm": ["placebo", arm] * 12, "outcome": [0, 1, 1] * 8})
    table["site"] = [f"{arm} centre"] * 12 + ["other"] * 12
    design = {"arms": ["placebo", arm], "planned_size": 48, "allocation": {"burn_in": 8}}
    design |= {"endpoint": {"type": "binary", "better": "higher"}, "columns": {"stratum": "site"}}
    with pytest.raises(aptrial.UsageError, match=f'stratum "{arm} centre" names an arm'):
        aptrial.analyze(table, design | plan, **QUICK)


def test_an_identifier_in_the_last_look_is_refused():
    table = pd.DataFrame({"arm": ["placebo", "zorbamab"] * 24, "outcome": [0, 1, 1] * 16})
    table["patient"] = [f"P{number}" for number in range(48)]
    design = {"arms": ["placebo", "zorbamab"], "planned_size": 48, "allocation": {"burn_in": 40}}
    design |= {"endpoint": {"type": "binary", "better": "higher"}} | MONITORED
    earlier = table[:24].replace("P1", "zorbamab-1")
    previous = aptrial.analyze(earlier, design, **QUICK | {"codes": False})
    with pytest.raises(aptrial.UsageError, match='in --previous "zorbamab-1" names an arm'):
        aptrial.analyze(table, design, previous=previous, **QUICK)


def test_the_tables_own_labels_for_the_arms_are_withheld_too():
    table = pd.read_csv(SAMPLES / "binary.csv")
    table = table.assign(arm=table.arm.replace("sealant", "FX-12"), fx12_batch=1)
    design = {"arms": ["standard care", "sealant"], "values": {"arm": {"FX-12": "sealant"}}}
    coded, key = with_codes(open_inputs(table, design, {}, None))
    assert key == {"Group A": "standard care", "Group B": "sealant"}
    assert not re.search("sealant|standard care|FX-?12", repr(coded), re.IGNORECASE)


@pytest.mark.parametrize("arms", [["A", "B"], ["0", "1"], ["control", "experimental"]])
def test_common_names_take_nothing_from_our_own_words(arms):
    table = pd.DataFrame({"arm": arms * 6, "outcome": ["yes", "no", "no"] * 4})
    design = {"arms": arms, "values": {"probability": "experimental"}}
    inputs = open_inputs(table, design, {}, None)
    coded, _ = with_codes(inputs)
    assert coded.design.values == inputs.design.values
    assert coded.source.columns[1:] == inputs.source.columns[1:]
    sentence = "A burn-in gives control and the experimental arm 1 place each."
    assert Screen(arms).sentence(sentence) == sentence


def test_a_name_is_found_however_it_is_written_and_wherever_it_stands():
    rng, screen = np.random.default_rng(1), Screen(["placebo", "Zorbamab 10 mg", "AZT"])
    assert screen.text("Zorbamab in sepsis") == WITHHELD
    assert screen.text("Aztreonam in sepsis") == "Aztreonam in sepsis"
    spellings = ["ZORBAMAB_10MG", "zorbamab 10 mg", "ｚorbamab-10-mg", "xPlacebo2", "azt", "AZT300"]
    for _ in range(300):
        before, after = ("".join(rng.choice(list("\"“”'= _-(),.…"), 3)) for _ in range(2))
        sentence = screen.sentence(f"It has {before}{rng.choice(spellings)}{after} in it.")
        assert not re.search("orbamab|placebo|azt", sentence, re.IGNORECASE)
