"""Compiled templates, kept among Python's own compiled files. Compiling is most of their cost."""

import sys
import zlib
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path

import jinja2
from jinja2.bccache import Bucket

from aptrial.version import __version__


class TemplateCache(jinja2.FileSystemBytecodeCache):
    """A cache for the environment that is set up in the file `module`. It need not be writable."""

    def __init__(self, module: str) -> None:
        # Jinja notices a change in a template, but not in what it is compiled with.
        made_with = f"{__version__} {jinja2.__version__} {Path(module).stat().st_mtime_ns}"
        tag = f"{sys.implementation.cache_tag}-{zlib.crc32(made_with.encode()):08x}"
        # A shared temporary folder would let others supply the code.
        super().__init__(str(Path(cache_from_source(module)).parent), f"template-%s.{tag}.jinja")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):  # A damaged file may fail in any way, and is made afresh.
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        if not sys.dont_write_bytecode:
            with suppress(OSError):
                super().dump_bytecode(bucket)
