"""Builds the command line from the command modules, and turns errors into messages and exit codes."""

from __future__ import annotations

import inspect
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.metadata import version
from types import ModuleType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bgcm_modelica.api.interpreter_settings import guarded
from bgcm_modelica.cli.options import load_model
from bgcm_modelica.cli.page import Page, print_output, printable
from bgcm_modelica.cli.quick_start import defer_numpy_tools
from bgcm_modelica.cli.status import showing_progress
from bgcm_modelica.errors import AnalysisError, BgcmError

if TYPE_CHECKING:
    from bgcm_modelica.analysis.citing import Citations

COMMANDS = (
    "check",
    "order",
    "interventions",
    "intervene",
    "causes",
    "separate",
    "invariance",
    "solve",
    "sample",
    "simulate",
    "diagnose",
    "locate",
    "report",
)
_Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
_Verbose = Annotated[
    bool, typer.Option("--verbose", help="Show every assumption, and variables as well as components.")
]


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows code page cannot show every name
            stream.reconfigure(errors="backslashreplace")
    wanted = arguments[:1] if arguments[:1] and arguments[0] in COMMANDS else COMMANDS
    try:
        # Windows leaves globs to the program, but ours name equations, not files.
        _application(wanted)(list(arguments), prog_name="bgcm", windows_expand_args=False)
    except SystemExit as end:
        return int(end.code or 0)
    except BgcmError as error:
        print(f"bgcm: {printable(str(error))}", file=sys.stderr)
        return 1 if isinstance(error, AnalysisError) else 2
    except MemoryError:
        print("bgcm: there is not enough memory for this model", file=sys.stderr)
        return 1
    except Exception as error:
        if isinstance(error, RuntimeError) and "KeyboardInterrupt" in str(error):  # as CasADi passes Ctrl-C on
            raise KeyboardInterrupt from None
        if os.environ.get("BGCM_DEBUG"):
            raise
        print(f"bgcm: internal error: {printable(repr(error))}", file=sys.stderr)
        print("This is a fault in bgcm. Run again with BGCM_DEBUG=1 for the details to report.", file=sys.stderr)
        return 1
    return 0


def _application(names: Sequence[str]) -> Any:
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
    app.callback()(_root)
    for name in names:
        module = import_module(f"bgcm_modelica.cli.{name}")
        app.command(name, help=inspect.getdoc(module.run), no_args_is_help=True)(_command(module))
    app.command("examples")(import_module("bgcm_modelica.cli.examples").run)
    command = typer.main.get_command(app)
    command.context_settings["help_option_names"] = ["-h", "--help"]
    return command.main


def _print_version(asked: bool) -> None:
    if asked:
        print(f"bgcm {version('bgcm-modelica')}")
        raise typer.Exit


def _root(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Causal analysis of Modelica models and FMUs."""


def _command(module: ModuleType) -> Callable[..., None]:
    """A module's ``run(model, ...)`` as a command, with the options that load the model in place of it."""
    source, *loading = _parameters(load_model)
    _, *own = _parameters(module.run)
    as_json = inspect.Parameter("as_json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Json)
    verbose = as_json.replace(name="verbose", annotation=_Verbose)

    def command(**options: Any) -> None:
        defer_numpy_tools()
        with guarded():
            with showing_progress():
                model = load_model(**{p.name: options[p.name] for p in (source, *loading)})
                with _citing_equations(model):
                    answer = module.run(model, **{p.name: options[p.name] for p in own})
                if options["as_json"]:
                    text = json.dumps(answer.to_dict(), indent=2 if sys.stdout.isatty() else None)
                else:
                    page = Page(answer, _citations(model, answer.view), options["verbose"])
                    module.show(answer, page)
                    text = page.finish()
            print_output(text)
        if not getattr(answer, "ok", True):
            raise typer.Exit(1)

    parameters = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in (source, *own, *loading, verbose, as_json)]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in parameters}
    return command


def _citations(model: Any, view: str) -> Citations:
    from bgcm_modelica.analysis.citing import Citations

    return Citations(model._study.view("initial" if view == "initial" else "trajectory"))


@contextmanager
def _citing_equations(model: Any) -> Iterator[None]:
    """An error that names equations gets their places and texts."""
    try:
        yield
    except BgcmError as error:
        with suppress(BgcmError):  # the view itself may be what failed
            page = Page(None, _citations(model, model._study.requested_view))
            error.remedy = "\n".join([error.remedy, *page.legend(str(error))[1:]]).strip("\n")
        raise


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    # The library's types are imported for checking only, so that --help need not load NumPy.
    unloaded = dict.fromkeys(("Model", function.__annotations__["return"]), object)
    return list(inspect.signature(function, eval_str=True, locals=unloaded).parameters.values())
