"""Renders any of the documents in `templates`."""

import re
from base64 import b64encode
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from aptrial.design import Design
from aptrial.endpoints import endpoint_of
from aptrial.report import vocabulary
from aptrial.report.approach import route_of, scheme_of
from aptrial.report.numbering import Numbering
from aptrial.report.references import Bibliography
from aptrial.report.template_cache import TemplateCache
from aptrial.rules import rule_of
from aptrial.words import numbers, text


def render_document(template: str, *, marking: str | None = None, **context: Any) -> str:
    """A page that extends base.html. `marking`, such as "Confidential", goes on every page."""
    bibliography = Bibliography()

    def one_pass(numbering: Numbering) -> str:
        whole: dict[str, Any] = context | {
            "marking": marking,
            "numbering": numbering,
            "ref": numbering.ref,
            "has": numbering.has,
            "bibliography": bibliography,
            "cite": bibliography.cite,
        }

        def part(name: str, own: dict[str, Any]) -> Markup:
            """Another template, with some of the context replaced."""
            return Markup(render_fragment(name, part=part, **whole | own))

        return str(part(template, {}))

    # The first pass finds the numbers, so that the second can refer forwards.
    first = Numbering()
    one_pass(first)
    return _without_trailing_spaces(one_pass(Numbering(earlier=first)))


def render_fragment(template: str, *, design: Design, **context: object) -> str:
    """One template, with what every template may ask about the design added to its context."""
    of_design = {
        "design": design,
        "endpoint": endpoint_of(design),
        "rule": rule_of(design),
        "route": route_of(design),
        "scheme": scheme_of(design),
        "many_arms": vocabulary.has_many_arms(design),
        "adjusted": vocabulary.adjusted_prefix(design),
        "density": "dense" * vocabulary.has_many_arms(design),
        "error_name": vocabulary.error_name(design),
    }
    return _environment().get_template(template).render(context | of_design)


def _without_trailing_spaces(html: str) -> str:
    """WeasyPrint strands the first word of a run of text that fits but for its last space."""
    html = re.sub(r"\s+(?=</(p|li|dd|figcaption)>)", "", html)
    return re.sub(r"(?<=[^\s>])\s+(?=<(a|i|span)\b)", "<span> </span>", html)


def _folder() -> Path:
    """In a wheel the templates are inside the package; in a checkout they are beside it."""
    package = Path(__file__).resolve().parents[1]
    inside = package / "templates"
    return inside if (inside / "base.html").is_file() else package.parent / "templates"


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_folder()),
        bytecode_cache=TemplateCache(__file__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_printable,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(numbers=numbers, vocabulary=vocabulary, font_url=_font_url)
    environment.filters.update(capital=text.capital, quoted=text.quoted, shortened=text.shortened)
    return environment


def _printable(value: object) -> object:
    if isinstance(value, str) and not isinstance(value, Markup):
        return text.printable(value)
    return value


def font_file(name: str) -> Path:
    return _folder() / "fonts" / name


@cache
def _font_url(name: str) -> Markup:
    data = b64encode(font_file(name).read_bytes()).decode()
    return Markup(f"data:font/woff;base64,{data}")
