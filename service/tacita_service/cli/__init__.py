"""The `tacita` command. Each subcommand is a function that imports its heavy parts only when it runs."""

import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from tacita_service.cli.console import BadInput, notify

# Name: (module, function), in the order of the help.
COMMANDS = {
    "run": ("run", "run"),
    "simulate": ("simulate", "simulate"),
    "check": ("check", "check"),
    "verify": ("verify", "verify"),
    "fit": ("fit", "fit"),
    "serve": ("serve", "serve"),
    "demo": ("demo", "demo"),
    "export": ("backup", "export"),
    "import": ("backup", "import_"),
    "register": ("remote", "register"),
    "send": ("remote", "send"),
    "watch": ("remote", "watch"),
    "members": ("members", "members"),
}


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs a command and exits: 0 when it is done, 2 for bad input, 130 on Ctrl-C, 141 when its reader has left."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    # Before NumPy loads: BLAS then starts no threads, which would only spin and change the last digits.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A model may have names, such as β, that the console's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            build_app(arguments[0] if arguments else None)(arguments or ["--help"], prog_name="tacita")
        except SystemExit as stop:
            # Typer turns a broken pipe into status 1, which a script could not tell from a failure.
            if isinstance(stop.__context__, BrokenPipeError):
                raise stop.__context__ from None
            sys.stdout.flush()
            raise
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # Python flushes again at exit, and would complain of the same pipe.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except (BadInput, ValueError) as error:
        from tacita.base.errors import TacitaError

        if not isinstance(error, BadInput | TacitaError):
            raise
        _refuse(str(error))


def build_app(chosen: str | None = None) -> typer.Typer:
    """The application. When a command is chosen, the others are not even imported."""
    app = typer.Typer(pretty_exceptions_enable=False, add_completion=False, rich_markup_mode=None)
    app.callback(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})(_tacita)
    for name in [chosen] if chosen in COMMANDS else COMMANDS:
        module, function = COMMANDS[name]
        command = getattr(import_module(f"{__name__}.{module}"), function)
        app.command(name, short_help=(command.__doc__ or "").partition("\n")[0])(command)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tacita {version('tacita')}")
        raise typer.Exit


def _tacita(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """State estimation: write the equations in YAML, send readings, get the posterior.

    Try: tacita run nile nile.csv
    """


def _refuse(message: str) -> None:
    notify(f"error: {message}")
    sys.exit(2)
