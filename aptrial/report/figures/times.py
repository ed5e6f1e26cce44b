"""A result's dates and times, as the positions on an axis."""

from collections.abc import Sequence
from datetime import datetime, timedelta


def on_an_axis(spelled: Sequence[str]) -> tuple[list[float], str]:
    """As numbers, with the label of their axis."""
    try:
        return [float(text) for text in spelled], "Time of enrolment"
    except ValueError:
        moments = [datetime.fromisoformat(text) for text in spelled]
    days = [(moment - moments[0]) / timedelta(days=1) for moment in moments]
    return days, f"Days since {moments[0].date()}"
