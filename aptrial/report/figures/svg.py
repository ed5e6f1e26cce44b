"""Turns a Matplotlib figure into SVG that can stand in a page beside others."""

import io
import re

from markupsafe import Markup
from matplotlib.figure import Figure

from aptrial.words.text import printable

_ROOT = Markup(
    '<svg viewBox="{}" role="img" aria-label="{}" font-family="Report Sans,sans-serif" '
    'stroke-linejoin="round">'
)


def inline_svg(figure: Figure, key: str, description: str) -> Markup:
    """The figure as SVG whose ids begin with `key`. The same figure always gives the same text."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", transparent=True, metadata={"Date": None})
    source = buffer.getvalue()
    view_box = re.findall(r'viewBox="([^"]+)"', source)[0]
    # Before the drawing stand a prologue, metadata and a style rule that would leak into the page.
    body = source[source.index('<g id="figure_1">') :]
    # Only tags are rewritten: what stands between them may be an arm's name.
    body = re.sub(r"<[^>]*>", lambda tag: _tidied(tag[0], key), body)
    body = _pruned(re.sub(r">\s+<", "><", body))
    # One character that XML cannot hold would lose the whole figure.
    return _ROOT.format(view_box, printable(description)) + Markup(printable(body.strip()))


def _pruned(body: str) -> str:
    """Without groups, shapes and turns that do nothing. Each costs the PDF time."""
    is_bare: list[bool] = []

    def group(tag: re.Match[str]) -> str:
        if tag[0] == "</g>":
            return "" if is_bare.pop() else tag[0]
        is_bare.append(tag[0] == "<g>")
        return "" if is_bare[-1] else tag[0]

    body = re.sub(r"</g>|<g( [^>]*[^/])?>", group, body)
    return re.sub(
        r'<g/>|<path d="[^"]*" fill="none"/>| transform="rotate\(-?0 [^"]*"(?=>)', "", body
    )


def _tidied(tag: str, key: str) -> str:
    tag = re.sub(r' id="\w+_\d+"| id="matplotlib\.axis_\d+"', "", tag.replace("xlink:href", "href"))
    tag = re.sub(r'( id="|href="#|url\(#)', rf"\1{key}-", tag)
    tag = re.sub(r'style="([^"]*)"', _as_attributes, tag)
    # Hundredths of a point are enough.
    return re.sub(r"\s+", " ", re.sub(r"(\d\.\d\d)\d+", r"\1", tag))


def _as_attributes(style: re.Match[str]) -> str:
    """WeasyPrint reads a `style` as HTML's, slowly and with warnings. The font is the page's."""
    # Some versions of Matplotlib write the shorthand.
    rules = re.sub(r"font: ([\d.]+px)[^;]*", r"font-size: \1", style[1])
    pairs = re.findall(r"([\w-]+): ([^;]+)", rules)
    return " ".join(f'{name}="{value}"' for name, value in pairs if name != "font-family")
