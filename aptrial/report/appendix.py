"""The technical appendix, which is folded in the HTML and goes on paper only on request."""

import re

_FOLDED = re.compile(r"<details[^>]*>\s*<summary>.*?</summary>(.*)</details>", re.DOTALL)


def on_paper(html: str, *, appendix: bool) -> str:
    """The page with its appendix unfolded, or else without it and the links to it."""
    if (folded := _FOLDED.search(html)) is None:
        return html
    kept = folded[1] if appendix else ""
    rest = html[: folded.start()] + kept + html[folded.end() :]
    anchors = re.findall(r' id="([^"]+)"', folded[0])
    if appendix and anchors[1:]:
        # The fold itself is gone, so links to it lead to the first thing that it held.
        return rest.replace(f'href="#{anchors[0]}"', f'href="#{anchors[1]}"')
    gone = "|".join(map(re.escape, anchors))
    rest = re.sub(rf'<li><a href="#(?:{gone})">.*?</a></li>', "", rest)
    return re.sub(rf'<a href="#(?:{gone})">(.*?)</a>', r"\1 of the HTML report", rest)
