"""Numbers for sections, tables and figures, and cross-references to them."""

from collections import Counter
from dataclasses import dataclass, field
from string import ascii_uppercase

from markupsafe import Markup


@dataclass(frozen=True)
class Label:
    """The number of one section, appendix, table or figure."""

    kind: str
    """"Section", "Appendix", "Table" or "Figure"."""
    number: str
    title: str
    anchor: str
    """Such as "table-tests". It stays the same if a section moves to the appendix."""


@dataclass
class Numbering:
    """The labels of one pass over a document. References use those of the pass before."""

    earlier: "Numbering | None" = None
    labels: dict[str, Label] = field(default_factory=dict)
    body: list[Label] | None = None
    """All that came before the technical appendix, once that has begun."""
    _counts: Counter[str] = field(default_factory=Counter)

    def begin_appendix(self) -> str:
        """From here on, every section is an appendix."""
        self.body = [
            *self.labels.values(),
            Label("Appendix", "", "Technical appendix", "technical"),
        ]
        return ""

    def add(self, kind: str, key: str, title: str = "") -> Label:
        anchor = f"{kind.lower()}-{key}"
        kind = "Appendix" if kind == "Section" and self.body else kind
        self._counts[kind] += 1
        count = self._counts[kind]
        number = ascii_uppercase[count - 1] if kind == "Appendix" else str(count)
        label = Label(kind, number, title, anchor)
        if self.labels.setdefault(label.anchor, label) is not label:
            raise KeyError(f"{label.anchor} is defined twice")
        return label

    def ref(self, anchor: str) -> Markup:
        """A link such as "Table 3" for "table-tests". A dangling one is a KeyError."""
        if self.earlier is None:
            return Markup()
        label = self.earlier.labels[anchor]
        return Markup('<a href="#{}">{}\u00a0{}</a>').format(anchor, label.kind, label.number)

    def has(self, anchor: str) -> bool:
        """Whether there is such a thing to refer to. Nothing that is numbered may depend on it."""
        return self.earlier is not None and anchor in self.earlier.labels

    @property
    def contents(self) -> list[Label]:
        """The entries of the contents. One heading stands for the whole technical appendix."""
        if self.earlier is None:
            return []
        labels = self.earlier.body or self.earlier.labels.values()
        return [label for label in labels if label.kind in ("Section", "Appendix")]
