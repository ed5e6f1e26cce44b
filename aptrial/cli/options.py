"""Options that several commands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from aptrial.limits import DEFAULT_REPLICATES, DEFAULT_SEED, FORMATS

Command = Callable[..., None]
Decorator = Callable[[Command], Command]

PATH = click.Path(path_type=Path)

# Flag: the design key it sets, its placeholder, and its help.
_DESIGN_FLAGS = {
    "endpoint": ("endpoint.type", "TYPE", "binary, exponential, normal, ordinal or count."),
    "better": ("endpoint.better", "WAY", "higher or lower: which recorded values are better."),
    "sd": ("endpoint.sd", "SD[,SD]", "Known SD of a normal endpoint, or one for each arm."),
    "planned-size": ("planned_size", "N", "Patients planned; more than the rows if running."),
    "rule": ("allocation.rule", "RULE", "The allocation rule, such as brar or play-the-winner."),
    "burn-in": ("allocation.burn_in", "N", "Patients randomised before adaptation began."),
    "block-size": ("allocation.block_size", "N[,N...]", "Patients between updates."),
    "tuning": ("allocation.tuning", "HOW", "none, linear, thall-wathen or an exponent."),
    "clip": ("allocation.clip", "LOW,HIGH", "Bounds on the allocation probability."),
    "primary": ("test.primary", "TEST", "last-block, timedirect, original, posterior, ..."),
    "calibration": ("test.calibration", "NULL", "pooled, permutation, rerandomization, ..."),
    "alpha": ("test.alpha", "LEVEL", "The significance level."),
    "t-min": ("test.t_min", "T", "The first block counted in a statistic."),
}


def stack(*decorators: Decorator) -> Decorator:
    """Apply decorators as if they were written above one another."""
    return lambda command: functools.reduce(lambda f, d: d(f), reversed(decorators), command)


design_option = click.option(
    "--design", type=PATH, metavar="FILE", help="The design. [default: the .toml beside the data]"
)
with_option = click.option(
    "--with",
    "with_data",
    type=PATH,
    multiple=True,
    metavar="FILE",
    help="Another table of the same patients, to join to DATA. May be repeated.",
)
control_option = click.option("--control", metavar="ARM", help="The control arm.")
as_of_option = click.option("--as-of", metavar="DATE", help="Take the trial as it stood that day.")
null_option = click.option(
    "--null",
    "nulls",
    type=float,
    multiple=True,
    metavar="VALUE",
    help="A null to add to the sensitivity grid. May be repeated.",
)
appendix_option = click.option(
    "--appendix", is_flag=True, help="Put the technical appendix in the PDF and Word files."
)
jobs_option = click.option("--jobs", type=int, metavar="J", help="Cores to use. [default: all]")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")


output_options = stack(
    click.option(
        "--out", type=PATH, metavar="DIR", help="Where to write. [default: named after the input]"
    ),
    click.option(
        "--format",
        "formats",
        default=",".join(FORMATS),
        show_default=True,
        metavar="LIST",
        help="Any of html, pdf, docx and json.",
    ),
    click.option(
        "--replicates",
        default=DEFAULT_REPLICATES,
        show_default=True,
        metavar="N",
        help="Simulated trials for the main result.",
    ),
    click.option("--seed", default=DEFAULT_SEED, show_default=True, metavar="S"),
    jobs_option,
)


def design_flags(command: Command) -> Command:
    """Add a flag for each usual design key. The command receives them as one `settings`."""

    @functools.wraps(command)
    def collect(two_sided: bool, assignments: tuple[str, ...], **options: Any) -> None:
        from aptrial.cli.settings import parse_setting

        pairs = [_split(assignment) for assignment in assignments]
        for flag, (key, _, _) in _DESIGN_FLAGS.items():
            if (text := options.pop(flag.replace("-", "_"))) is not None:
                pairs.append((key, text))
        if two_sided:
            pairs.append(("test.sides", "2"))
        settings: dict[str, object] = {}
        for key, text in pairs:
            value = parse_setting(key, text)
            if settings.setdefault(key, value) != value:
                raise click.UsageError(f"{key} is given twice, with different values. Keep one.")
        command(settings=settings, **options)

    return stack(
        *(
            click.option(f"--{flag}", metavar=metavar, help=text)
            for flag, (_, metavar, text) in _DESIGN_FLAGS.items()
        ),
        click.option("--two-sided", is_flag=True, help="Test for harm as well as benefit."),
        click.option(
            "--set",
            "assignments",
            multiple=True,
            metavar="KEY=VALUE",
            help="Any design key, such as conduct.delay=28. May be repeated.",
        ),
    )(collect)


def checked_folder(out: Path | None, default: str, formats: str, *inputs: Path | None) -> Path:
    """The output folder, refused now if it would be refused after the work is done."""
    from aptrial.report.output.files import check_destination
    from aptrial.report.output.formats import FILE_OF_FORMAT, parse_formats

    folder = out or Path(default)
    targets = [folder / FILE_OF_FORMAT[name] for name in parse_formats(formats)]
    check_destination(targets, [path for path in inputs if path])
    return folder


def _split(assignment: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals:
        raise click.UsageError(f"--set {assignment} has no value. Write --set KEY=VALUE.")
    return key.strip(), text.strip()
