"""The commands and their flags. Each imports its work only when it runs, so that `--help` is quick."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from services.cli.commands import designs, exchange, live, offline, studies
from services.support.logs import log_to_standard_error

app = typer.Typer(
    help="A live reliability monitor: telemetry in over MQTT, reliability and energy not supplied out.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

COMMANDS: dict[str, Callable[..., None]] = {
    "demo": live.demo,
    "serve": live.serve,
    "reload": exchange.reload,
    "backup": live.backup,
    "move": live.move,
    "simulate": live.simulate,
    "whatif": live.whatif,
    "assess": offline.assess,
    "replay": offline.replay,
    "import": exchange.import_network,
    "check": exchange.check,
    "export": exchange.export,
    "report": exchange.report,
    "log": exchange.log,
    "study": studies.study,
    "optimize": designs.optimize,
    "models": offline.models,
    "schema": offline.schema,
    "dashboards": live.dashboards,
}
for name, command in COMMANDS.items():
    app.command(name)(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("reltwin", version("reltwin"))
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. Bad input exits with status 2, and a service error with status 1."""
    # The engines' matrices are small, so more BLAS threads would only spin and compete with the twins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    log_to_standard_error()
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    try:
        app(prog_name="reltwin")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        from services.support.errors import ServiceError
        from twin_models.errors import InputError

        if not isinstance(error, InputError | ServiceError):
            raise
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
