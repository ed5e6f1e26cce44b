"""`--rule-file`: the only way in which a command runs a user's code."""

import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

import click

from aptrial.errors import UsageError

_MODULE = "aptrial_rule_file"


def load_rule(named: str) -> Callable[..., object]:
    """The function that FILE:FUNCTION names. The file can import its neighbours, like a script."""
    import cloudpickle

    file, _, name = named.rpartition(":")
    if not (file and name.isidentifier()):
        raise UsageError(f"--rule-file {named} names no function. Write it as model.py:allocate.")
    path = Path(file).resolve()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise UsageError(f"--rule-file: {file} cannot be read: {error.strerror}.") from error
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(path)
    sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        message = f"--rule-file: running {file} raised {type(error).__name__}: {error}"
        raise UsageError(message) from error
    function: Callable[..., object] | None = getattr(module, name, None)
    if not callable(function):
        raise UsageError(f"--rule-file: {file} defines no function {name}. Check the name.")
    # Workers have no such module, so they are sent the code itself.
    cloudpickle.register_pickle_by_value(module)
    return function


rule_file_option = click.option(
    "--rule-file",
    "function",  # `--rule` has the name "rule".
    metavar="FILE:FUNCTION",
    callback=lambda _context, _option, named: None if named is None else load_rule(named),
    help="Run this Python function as the allocation rule, as in model.py:allocate.",
)
