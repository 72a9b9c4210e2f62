"""The `syneco` command: exit status 0 when done, 2 for bad input, 1 for anything else."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated, NoReturn

import typer

from .commands import fitting, in_space, persistence, scenario_files, simulation, theory, view
from .console import note, show_notices

app = typer.Typer(
    help="What does a finite population of individuals really do, where the equations say stable or washed out?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("run")(simulation.run)
app.command("list")(scenario_files.list_scenarios)
for command in (
    scenario_files.show, simulation.compare, simulation.sweep, simulation.stability,
    theory.events, theory.solve, theory.equilibria, theory.perturb, theory.threshold, theory.bifurcations,
    theory.predict, in_space.invasion, in_space.patterns, persistence.persistence, fitting.fit,
    view.view, scenario_files.export,
):  # fmt: skip
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"syneco {version('syneco')}")
        raise typer.Exit


@app.callback()
def _common(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


class _Interrupted(BaseException):
    """Ctrl-C. Typer would turn a KeyboardInterrupt into a silent exit."""


def _interrupt(*_: object) -> NoReturn:
    raise _Interrupted


def main() -> None:
    # Looking for garbage among all that the libraries define would take a fifth of a short command's time.
    gc.set_threshold(100_000, 2, 2)
    atexit.register(gc.freeze)
    # The idle threads of BLAS would spin on the cores that we need.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
    show_notices()
    signal.signal(signal.SIGINT, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        # Redirected TOML and LaTeX must be UTF-8 whatever the system's code page is.
        encoding = None if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="syneco")
    except _Interrupted:
        if sys.argv[1:2] in (["run"], ["sweep"]):
            _fail("interrupted. Finished replicates are kept, and the same command continues.", 1)
        _fail("interrupted.", 1)
    except Exception as error:
        if os.environ.get("SYNECO_DEBUG"):
            raise
        from abm.own_rules.user_code import users_line
        from meanfield import InputError, NotApplicableError
        from scenarios.runs.workers.cluster import ClusterError

        if message := users_line(error):
            _fail(message, 2)
        if isinstance(error, InputError | NotApplicableError):
            _fail(str(error), 2)
        if isinstance(error, ImportError | ClusterError):
            _fail(str(error), 1)
        if isinstance(error, OSError):
            cause = f"{error.filename}: {error.strerror}" if error.filename and error.strerror else str(error)
            _fail(f"{cause}. What was stored is kept; mend the cause and repeat the command.", 1)
        _fail(f"{type(error).__name__}: {error} (SYNECO_DEBUG=1 shows where)", 1)


def _fail(message: str, status: int) -> NoReturn:
    note(f"error: {message}")
    sys.exit(status)
