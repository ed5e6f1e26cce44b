"""The works that reports cite. A document lists those that it cited."""

from dataclasses import dataclass, field

from markupsafe import Markup


@dataclass(frozen=True)
class Work:
    """A publication that a report may cite."""

    authors: str
    title: str
    journal: str
    details: str
    doi: str = ""


WORKS = {
    "baas": Work(
        "Baas S, Jacko P, Villar SS",
        "Exact statistical analysis for response-adaptive clinical trials: a general and "
        "computationally tractable approach",
        "arXiv",
        "2407.01055",
    ),
    "barnett": Work(
        "Barnett HY, Villar SS, Geys H, Jaki T",
        "A novel statistical test for treatment differences in clinical trials using a "
        "response-adaptive forward-looking Gittins index rule",
        "Biometrics",
        "2023; 79(1): 86–97",
        "10.1111/biom.13581",
    ),
    "dimairo": Work(
        "Dimairo M, Pallmann P, Wason J, et al",
        "The Adaptive designs CONSORT Extension (ACE) statement: a checklist with explanation and "
        "elaboration guideline for reporting randomised trials that use an adaptive design",
        "BMJ",
        "2020; 369: m115",
        "10.1136/bmj.m115",
    ),
    "berger": Work(
        "Berger RL, Boos DD",
        "P values maximized over a confidence set for the nuisance parameter",
        "Journal of the American Statistical Association",
        "1994; 89",
    ),
    "deliu": Work(
        "Deliu N, Villar SS",
        "On the finite-sample and asymptotic error control of a randomization-probability test "
        "for response-adaptive clinical trials",
        "Biometrics",
        "2025; 81(2)",
        "10.1093/biomtc/ujaf069",
    ),
    "fda-bayesian": Work(
        "US Food and Drug Administration",
        "Use of Bayesian methodology in clinical trials of drug and biological products",
        "Draft guidance for industry",
        "January 2026",
    ),
    "simon": Work(
        "Simon R, Simon NR",
        "Using randomization tests to preserve type I error with response adaptive and "
        "covariate adaptive randomization",
        "Statistics & Probability Letters",
        "2011; 81(7): 767–772",
        "10.1016/j.spl.2010.12.018",
    ),
    "thompson": Work(
        "Thompson WR",
        "On the likelihood that one unknown probability exceeds another in view of the evidence "
        "of two samples",
        "Biometrika",
        "1933; 25(3/4): 285–294",
    ),
    "villar": Work(
        "Villar SS, Bowden J, Wason J",
        "Response-adaptive designs for binary responses: how to offer patient benefit while "
        "being robust to time trends?",
        "Pharmaceutical Statistics",
        "2018; 17(2): 182–197",
    ),
    "zetterstrom": Work(
        "Zetterstrom S, Robertson DS, Jaki T, Villar SS",
        "Operationalizing allocation probability tests: practical guidance on optimized "
        "implementation for power and robustness",
        "",
        "Manuscript",
    ),
}


@dataclass
class Bibliography:
    """The works that a document cites, numbered in the order of first citation."""

    cited: dict[str, Work] = field(default_factory=dict)

    def cite(self, *keys: str) -> Markup:
        self.cited.update({key: WORKS[key] for key in keys})
        order = list(self.cited)
        link = Markup('<a href="#work-{}">{}</a>')
        links = (link.format(key, order.index(key) + 1) for key in sorted(keys, key=order.index))
        return Markup("[{}]").format(Markup(",\u00a0").join(links))
