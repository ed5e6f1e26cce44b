"""Drawings that wait until they are needed, so that the PDF need not wait for those it lacks."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, partial, wraps
from typing import ParamSpec

from markupsafe import Markup

Arguments = ParamSpec("Arguments")

_waiting: ContextVar[list[Callable[[], Markup]] | None] = ContextVar("waiting", default=None)


class DraftPage:
    """A page whose drawings are still to be made."""

    def __init__(self, to_html: Callable[[], str]) -> None:
        self._drawings: list[Callable[[], Markup]] = []
        token = _waiting.set(self._drawings)
        try:
            self.outline = to_html()
            """The page, with a comment in the place of each drawing."""
        finally:
            _waiting.reset(token)

    def filled(self, part: str) -> str:
        """All or part of the outline, with its drawings. None is made twice."""
        return re.sub(r"<!--drawing (\d+)-->", lambda at: self._drawings[int(at[1])](), part)


def postponable(draw: Callable[Arguments, Markup]) -> Callable[Arguments, Markup]:
    """Marks a function that gives a panel's SVG. In a `DraftPage` it runs later, if at all."""

    @wraps(draw)
    def now_or_later(*arguments: Arguments.args, **options: Arguments.kwargs) -> Markup:
        if (waiting := _waiting.get()) is None:
            return draw(*arguments, **options)
        waiting.append(cache(partial(draw, *arguments, **options)))
        return Markup("<!--drawing {}-->").format(len(waiting) - 1)

    return now_or_later
