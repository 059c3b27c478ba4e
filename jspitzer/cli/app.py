"""The commands, and what happens around each: the compilation cache, and plain warnings and errors."""

import os
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any

import typer

from jspitzer.cli.book import book
from jspitzer.cli.calibrate import calibrate
from jspitzer.cli.messages import describe, tell
from jspitzer.cli.price import price

_CACHE_SECONDS = "0.1"  # Quicker compilations are not worth a file. JAX's own threshold would leave out most prices.

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (calibrate, price, book):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jspitzer {metadata.version('jspitzer')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Fit Lévy models to option quotes, and price exotic options with their Greeks."""


def _keep_compilations() -> None:
    """Have JAX cache compiled code in the user's cache directory, unless it has been told otherwise.

    JAX reads these variables as it loads, so a program that already runs it keeps its own settings.
    """
    if "jax" in sys.modules:
        return
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", _CACHE_SECONDS)
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    try:
        base = Path(os.environ.get("XDG_CACHE_HOME", ""))
        folder = (base if base.is_absolute() else Path.home() / ".cache") / "jspitzer"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # Private, since what it holds is run as code.
    except (OSError, RuntimeError):
        return
    if os.access(folder, os.W_OK):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)


def _show_warning(message: Any, *_: Any) -> None:
    tell("warning", describe(message))


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit: with 0 on success, 1 for bad input and 2 for a mistake in the flags."""
    _keep_compilations()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning  # type: ignore[assignment]
        warnings.simplefilter("default", UserWarning)
        warnings.filterwarnings("ignore", message="Error (read|writ)ing persistent compilation cache")
        try:
            app(args=arguments, prog_name="jspitzer")
        except (ValueError, OSError, MemoryError) as error:
            tell("error", describe(error))
            sys.exit(1)
