"""The `hybat` command."""

import importlib
from typing import Any

import click

from hybat.errors import AbortedError, InputError

_COMMANDS = (
    "demo",
    "replay",
    "compare",
    "fit",
    "init",
    "run",
    "status",
    "pack",
    "dashboard",
    "doctor",
    "preflight",
    "plan",
    "calibrate",
    "send",
    "sim",
    "install",
)


class _BadInput(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Imports a command's module only when it is wanted."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"hybat.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _BadInput(str(error)) from error
        except AbortedError as error:
            click.echo(f"Stopped: {error}", err=True)
            ctx.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="hybat", prog_name="hybat")
def main() -> None:
    """A battery gauge for hybrid-power UAVs. New here? Try `hybat demo`."""
