"""The `pulsegraph` command. Command modules import what is heavy only when they run, to keep `--help` quick."""

import atexit
import gc
import os
import sys
from contextlib import nullcontext
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from pulsegraph.nodes.views.nonblocking_output import unblocked

from . import commands

_RECORDING = ("run", "ward", "demo")


def build(only: str | None = None) -> typer.Typer:
    """The application: with just the command `only` if there is one of that name, else with all."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_overview)
    names = [module.name for module in iter_modules(commands.__path__)]
    if only in names:
        names = [only]
    for name in names:
        app.command(name)(import_module(f"{commands.__name__}.{name}").command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pulsegraph {version('pulsegraph')}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Real-time dataflow for arterial pulse signals. Start with `pulsegraph demo`.

    Exit status: 0 done, 1 a failure during the run, 2 a mistake in the graph, the options or the input.
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command line."""
    arguments = sys.argv[1:] if arguments is None else arguments
    gc.set_threshold(200_000)  # starting up makes many objects and little garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no matrix here is large, and its idle threads spin
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", lambda **_: None)(errors="backslashreplace")
    command = arguments[0] if arguments else None
    with unblocked() if command in _RECORDING else nullcontext():
        _run(command, arguments)


def _run(command: str | None, arguments: list[str]) -> None:
    try:
        build(command)(arguments, prog_name="pulsegraph")
    except Exception as error:
        from pulsegraph.engine import UserError, hide_passwords

        if not isinstance(error, UserError):
            raise
        print(f"error: {hide_passwords(str(error))}", file=sys.stderr)
        sys.exit(2)
    finally:
        atexit.register(gc.freeze)  # and no time goes to collecting what the system is about to take back
