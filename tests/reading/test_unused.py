"""Unused columns that would change the meaning of the table, and those that would not."""

import itertools
import random
from datetime import datetime, timedelta

import pytest

from aptrial.errors import AptrialError

SIZE = 60
RNG = random.Random(11)
ARMS = RNG.choices(["control", "treatment"], k=SIZE)
TIMES = RNG.sample(range(1, 900), SIZE)
FLAGS = [int(RNG.random() < 0.6) for _ in range(SIZE)]
MOMENTS = [datetime(2024, 3, 1, 9) + timedelta(hours=41 * i) for i in range(SIZE)]


@pytest.fixture
def remarks(load):
    """All that is said of a table, whether it is refused or read."""

    def run(text, **settings):
        try:
            inputs = load(text, endpoint__better="higher", **settings)
        except AptrialError as error:
            return f"Refused: {error}"
        return " ".join(x.message for x in inputs.notices if x.code != "time-unit-assumed")

    return run


@pytest.mark.parametrize("name", ["fustat", "DTHFL", "os_stat", "deceased", "relapse", "EVNT"])
def test_a_flag_named_as_one_is_asked_about(table, load, remarks, name):
    text = table(arm=ARMS, time=TIMES, sex=FLAGS[::-1], **{name: FLAGS})
    assert remarks(text).startswith(f'Refused: trial.csv, column "{name}": cannot tell')
    inputs = load(text, columns__event=name, endpoint__better="higher")
    assert inputs.trial.censored.tolist() == [not flag for flag in FLAGS]


@pytest.mark.parametrize("values", ["01", "12", "NY", ("", "x"), ("lebt", "verstorben")])
@pytest.mark.parametrize("blind", [False, True])
def test_any_two_values_beside_times_are_pointed_out(table, remarks, values, blind):
    text = table(arm=ARMS, time=TIMES, v7=[values[flag] for flag in FLAGS])
    assert 'columns.event = "v7"' in remarks(text, blind=blind)
    assert not remarks(text, columns__event="")
    assert not remarks(text, columns__censored="")
    assert not remarks(text, columns__unused=["v7"])


def test_labels_or_a_common_end_of_follow_up_make_a_flag_certain(table, remarks):
    assert "Refused" in remarks(table(time=TIMES, v7=[("alive", "dead")[x] for x in FLAGS]))
    ended = [min(time, 600) for time in TIMES]
    assert "Refused" in remarks(table(time=ended, v7=[int(time < 600) for time in ended]))


def test_names_that_only_hint_at_an_event(table, remarks):
    assert "Refused" in remarks(table(time=TIMES, fustat=[i % 3 for i in range(SIZE)]))
    for name in ("heart_failure", "prevention", "prior_relapse", "left_hospital"):
        assert remarks(table(time=TIMES, **{name: FLAGS})).startswith(f'The column "{name}"')


def test_baseline_columns_beside_times_are_no_flags(table, remarks):
    others = {
        "sex": FLAGS,
        "geschlecht": ["MF"[flag] for flag in FLAGS],
        "site": [1 + flag for flag in FLAGS],
        "mg": [50 * (arm == "control") for arm in ARMS],
        "grade": [i % 3 for i in range(SIZE)],
    }
    assert not remarks(table(arm=ARMS, time=TIMES, **others))
    assert not remarks(table(arm=ARMS, time=TIMES, event=FLAGS, v7=FLAGS[::-1]))


def visits(rng, form, switching, people=80):
    """Simulated users with a few rows each, near each other."""
    rows = []
    for i in range(people):
        person = form.format(n=i + 1, code=rng.getrandbits(40))
        arm = rng.random() < 0.5
        for _ in range(rng.randint(2, 4)):
            rows.append((i + 9 * rng.random(), person, arm != (rng.random() < switching)))
    _, persons, arms = zip(*sorted(rows), strict=True)
    return persons, [("control", "treatment")[arm] for arm in arms]


@pytest.mark.parametrize("form", ["{code:010x}", "{n}", "{code}", "K-{n:03}", "u{n}@example.org"])
@pytest.mark.parametrize("switching", [0, 0.04, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_people_who_repeat_and_sometimes_switch_arms(table, remarks, form, switching, seed):
    people, arms = visits(random.Random(seed), form, switching)
    text = table(row_id=range(len(arms)), konto=people, arm=arms)
    assert 'column "konto": the same patient more than once' in remarks(text)
    assert not remarks(text, columns__patient="")


@pytest.mark.parametrize(("name", "form"), [("konto", "{code:010x}"), ("visitor_id", "{code}")])
def test_people_randomised_afresh_each_time_get_a_warning(table, remarks, name, form):
    people, arms = visits(random.Random(1), form, 0.5)
    assert "looks like an identifier" in remarks(table(**{name: people}, arm=arms))


def counted(name, blocks=6, split="block", outcomes=(0, 1)):
    rng = random.Random(2)
    cells = list(itertools.product(range(blocks), ("control", "treatment"), outcomes))
    columns = dict(zip((split, "arm", "outcome"), zip(*cells, strict=True), strict=True))
    return {name: [rng.randint(1, 30) for _ in cells]} | columns


@pytest.mark.parametrize("name", ["count", "Anzahl"])
@pytest.mark.parametrize("split", ["block", "klinik"])
@pytest.mark.parametrize("outcomes", [(0, 1), range(7)])
def test_a_column_of_counts_is_refused(table, remarks, name, split, outcomes):
    text = table(**counted(name, split=split, outcomes=outcomes))
    assert f'column "{name}": each arm and outcome stands once' in remarks(text)
    assert "counts" not in remarks(text, columns__unused=[name])


def test_counts_where_the_contents_show_less(table, remarks):
    two_by_two = counted("Anzahl", blocks=1)
    del two_by_two["block"]
    assert "may hold counts" in remarks(table(**two_by_two))
    assert "may hold counts" in remarks(table(**counted("Anzahl", blocks=3)))
    assert "may hold counts" in remarks(table(**counted("freq")), blind=True)


@pytest.mark.parametrize(
    "written",
    [
        datetime.isoformat,
        lambda x: x.strftime("%d/%m/%Y"),
        lambda x: x.strftime("%b %d, %Y %I:%M %p"),
        lambda x: round(x.timestamp()),
        lambda x: round(x.timestamp() * 1000),
    ],
)
def test_a_time_stamp_against_the_rows(table, load, remarks, written):
    stamps = list(map(written, MOMENTS))
    assert not remarks(table(ts=stamps))
    assert "falls down the rows" in remarks(text := table(ts=stamps[::-1]))
    assert "gives another order" in remarks(table(ts=random.Random(1).sample(stamps, SIZE)))
    assert not remarks(text, columns__enrolled="")
    assert load(text, columns__enrolled="ts").trial.arm[0] == 1


def test_a_sequence_number_that_counts_down(table, remarks):
    assert 'columns.enrolled = "seq"' in remarks(table(seq=range(SIZE, 0, -1)))
    assert "falls down the rows" in remarks(table(t=[45_400.5 - i / 4 for i in range(SIZE)]))
    assert not remarks(table(epsilon=[round(0.9**i, 5) for i in range(SIZE)]))


def test_other_dates_do_not_contradict_the_rows(table, remarks):
    rng = random.Random(4)
    born = [MOMENTS[0].date() - timedelta(rng.randint(7000, 30_000)) for _ in MOMENTS]
    seen = [moment.date() + timedelta(rng.randint(0, 400)) for moment in MOMENTS]
    assert not remarks(table(geboren=born, last_contact=seen))
    assert not remarks(table(ts=MOMENTS, letzter=seen))


def screened(label, flag="ITTFL", values="NY"):
    out = [i % 6 == 1 for i in range(SIZE)]
    return {
        "patient": range(SIZE),
        "arm": [label or arm if gone else arm for arm, gone in zip(ARMS, out, strict=True)],
        "outcome": ["" if gone else x for x, gone in zip(FLAGS, out, strict=True)],
        flag: [values[not gone] for gone in out],
    }


@pytest.mark.parametrize("label", ["Screen Failure", "NOTASSGN", "ausgeschlossen", "NA"])
@pytest.mark.parametrize(("flag", "values"), [("ITTFL", "NY"), ("pop", "01"), ("drin", ("", "x"))])
def test_a_flag_for_people_with_no_arm(table, load, remarks, label, flag, values):
    text = table(**screened(label, flag, values))
    assert f'file.rows = {{ {flag} = "{values[1]}" }}' in remarks(text)
    assert remarks(text).startswith("Refused")
    inputs = load(text, file__rows={flag: values[1]}, endpoint__better="higher")
    assert (len(inputs.trial), inputs.design.arms) == (50, ("control", "treatment"))
    assert not inputs.notices or label == "ausgeschlossen"


def test_screen_failures_with_no_flag_or_among_the_stated_arms(table, remarks):
    columns = screened("Not randomised")
    del columns["ITTFL"]
    rows = {"arm": ["control", "treatment"]}
    assert 'file.rows = { arm = ["control", "treatment"] }' in remarks(text := table(**columns))
    assert not remarks(text, file__rows=rows)
    arms = [*rows["arm"], "Not randomised"]
    assert 'Set arms = ["control", "treatment"]' in remarks(text, file__rows=rows, arms=arms)
    assert not remarks(table(arm=["not assigned", "assigned"] * 9), control="not assigned")


def test_only_the_flag_of_randomisation_is_doubted_by_its_name(table, remarks):
    text = table(**screened(None, "RANDFL"))
    assert "10 rows may be of people who were never randomised" in remarks(text)
    assert not remarks(text, columns__unused=["RANDFL"])
    status = screened(None, "disposition", ("Screen failure", "Completed"))
    assert 'file.rows = { disposition = "Completed" }' in remarks(table(**status))
    for flag in ("SAFFL", "per_protocol", "completed"):
        assert not remarks(table(**screened(None, flag)))


def test_columns_unused_is_never_ignored(table, load, remarks):
    text = table(block=[0] * 4 + [1] * 4, site="aabbaabb")
    uses = load(text, columns__unused=["block"]).source.columns
    assert [use.role for use in uses if use.column == "block"] == [None]
    assert 'no column is called "sight"' in remarks(text, columns__unused=["sight"])
    assert "so does columns.unused" in remarks(
        text, columns__unused="site", columns__stratum="site"
    )


@pytest.mark.parametrize("seed", range(30))
def test_ordinary_columns_raise_no_doubt(table, remarks, seed):
    rng = random.Random(seed)
    size, step = rng.choice([20, 60, 200, 600]), rng.choice([1, 2, 4, 10])
    lean = [rng.choice([0.1, 0.5, 0.9]) for _ in range(size // 20 + 1)]
    treated = [False, True] * 2 + [rng.random() < lean[i // 20] for i in range(4, size)]
    columns = {
        "arm": [("control", "treatment")[x] for x in treated],
        "outcome": [rng.choice([0, 1]) if i < size - 3 else "" for i in range(size)],
        "alter": [rng.randint(18, 90) for _ in treated],
        "spiegel": [max(0, round(rng.gauss(60 + 40 * x, 15))) for x in treated],
        "runde": [i // step for i in range(size)] if step > 2 else [1] * size,
        "raucher": rng.choices("YN", k=size),
        "fertig": ["Y"] * (size - 3) + ["N"] * 3,
        "klinik": [f"K{rng.randrange(9)}" for _ in treated],
        "stadt": rng.choices(["Hamburg", "Muenchen", "Duesseldorf"], k=size),
    }
    if seed % 2:
        columns["block"] = [i // step for i in range(size)]
    assert not remarks(table(**columns))
