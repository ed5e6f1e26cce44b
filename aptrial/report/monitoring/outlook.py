"""The rest of the trial: conditional power, and the predictive probability of success."""

from collections.abc import Iterator, Sequence

from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.report import vocabulary
from aptrial.report.approach import scheme_of
from aptrial.report.table import Cell, TextTable, figures, row, words
from aptrial.result.monitoring import Forecast, Monitoring, Outlook
from aptrial.words import numbers
from aptrial.words.numbers import percent
from aptrial.words.text import capital, listed, quoted, sentences


def summary(monitoring: Monitoring) -> str:
    """The forecasts in a sentence or two. Empty once there is nothing left to forecast."""
    forecasts = monitoring.outlook.forecasts if monitoring.outlook else ()
    powers = [
        f"{_chance(each.success.value)} under {vocabulary.ASSUMPTIONS[each.assumption]}"
        for each in forecasts
        if each.assumption != "posterior"
    ]
    return sentences(
        f"Conditional power is {listed(powers)}." if powers else "",
        *(
            f"The predictive probability of success is {_chance(each.success.value)}."
            for each in forecasts
            if each.assumption == "posterior"
        ),
        _after_a_win(forecasts) if monitoring.direction else "",
    )


def _after_a_win(forecasts: Sequence[Forecast]) -> str:
    if any(each.superior for each in forecasts):
        return "These count the arms that have won already."
    return "These are chances of crossing again." if forecasts else ""


def forecasts_table(design: Design, outlook: Outlook) -> TextTable:
    forecasts, two_sided = outlook.forecasts, any(each.harm for each in outlook.forecasts)
    values = [value for each in forecasts for value in each.parameters or ()]
    show = numbers.scale([], unit=max(map(abs, values), default=1))

    def cells(each: Forecast) -> Iterator[Cell | str]:
        predictive = each.assumption == "posterior"
        yield Cell(capital(vocabulary.ASSUMPTIONS[each.assumption]), tag="predictive" * predictive)
        yield "; ".join(map(show, each.parameters or ())) or "Drawn"
        yield from (_chance(x.value) for x in (each.success, each.harm) if x)
        for arm in design.arms:
            wins = (
                f"wins {_chance(each.superior[arm].value)}"
                if len(each.superior) > 1 and arm in each.superior
                else ""
            )
            yield Cell(numbers.fixed(each.allocation[arm].value, 1), wins)

    columns = [
        *words("Assumption"),
        *figures(f"{capital(endpoint_of(design).parameter)}s"),
        *figures(scheme_of(design).success),
        *figures(*(["Crosses for harm"] if two_sided else [])),
        *figures(*(f"Patients on {quoted(arm)}" for arm in design.arms)),
    ]
    chances = max(x.mc_se for each in forecasts for x in (each.success, each.harm) if x)
    patients = max(x.mc_se for each in forecasts for x in each.allocation.values())
    order = "control first" if design.has_control else "in the order of the arms"
    note = (
        f"{capital(endpoint_of(design).parameter)}s are given {order}. "
        "Monte Carlo errors are "
        f"at most {vocabulary.percentage_points(chances)}, and "
        f"{numbers.significant(patients, 1)} patients."
    )
    return TextTable(columns, [[row(*cells(each)) for each in forecasts]], [note])


def _chance(share: float) -> str:
    """A simulation cannot show that something is impossible, or certain."""
    if share < 0.001:
        return "<\u00a00.1%"
    return ">\u00a099.9%" if share > 0.999 else percent(share)
