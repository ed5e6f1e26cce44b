"""Enrolment in calendar time, over all arms."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from markupsafe import Markup

from aptrial.report.figures import panel
from aptrial.report.figures.panel import Figure, Size
from aptrial.report.figures.postponed import postponable
from aptrial.result.pooled import Pooled
from aptrial.words import numbers


def enrolment_figure(result: Pooled) -> Figure | None:
    """The open report's figure of enrolment. None where the table has no times."""
    if len(result.recruitment) < 2:
        return None
    drawing = panel.wide_and_narrow("Patients enrolled", lambda size: _draw(result, size))
    legend = [(panel.OBSERVED, "All arms together"), (panel.REFERENCE, "Planned size")]
    return Figure("full", [drawing], legend)


def on_an_axis(spelled: Sequence[str]) -> tuple[list[float], str]:
    """Dates or times as positions, with the label of their axis."""
    try:
        return [float(text) for text in spelled], "Time of enrolment"
    except ValueError:
        moments = [datetime.fromisoformat(text) for text in spelled]
    days = [(moment - moments[0]) / timedelta(days=1) for moment in moments]
    return days, f"Days since {moments[0].date()}"


@postponable
def _draw(result: Pooled, size: Size) -> Markup:
    times, label = on_an_axis([point.by for point in result.recruitment])
    patients, planned = [point.patients for point in result.recruitment], result.design.planned_size
    with panel.new_axes(size) as axes:
        axes.axhline(planned, **panel.REFERENCE.line)
        axes.plot(times, patients, **panel.OBSERVED.line)
        axes.set(xlim=panel.padded(times, 0.015), ylim=(0, 1.05 * planned), xlabel=label)
        description = f"Enrolment over time, to {numbers.counted(patients[-1], 'patient')}."
        return panel.finish(axes, f"recruitment-{size}", description)
