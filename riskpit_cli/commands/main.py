"""The `riskpit` command group."""

import importlib
import os
import signal
from typing import Any

import click

from riskpit_cli.commands.arguments import as_meant
from riskpit_cli.version import __version__

WINDOWS = os.name == "nt"
COMMANDS = (
    "example",
    "import",
    "composite",
    "simulate",
    "update",
    "check",
    "solve",
    "sweep",
    "tune",
    "schedule",
    "evaluate",
    "study",
    "drill",
    "report",
    "export",
    "merge",
)


class _LazyGroup(click.Group):
    """Finds the command NAME as `command` in the module NAME of this package."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        module = "import_" if cmd_name == "import" else cmd_name
        return importlib.import_module(f"{__package__}.{module}").command

    def main(self, *arguments: Any, **options: Any) -> Any:
        """On Windows, click would expand wildcards and variables in every word, such as in --values "sim*"."""
        options["windows_expand_args"] = False
        return super().main(*arguments, **options)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, words = super().resolve_command(ctx, args)
        return name, command, as_meant(words, command) if command and WINDOWS else words

    def invoke(self, ctx: click.Context) -> Any:
        """Ctrl-C can come before a command watches for signals, and click would exit 1."""
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            ctx.exit(128 + signal.SIGINT)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="riskpit")
def main() -> None:
    """Risk-averse ultimate pits and schedules, with a proven gap for each.

    \b
    Examples:
      riskpit example demo
      riskpit solve demo/config.yaml
      riskpit sweep demo/config.yaml --alphas auto --revenue-factors 0.4:1:0.1
      riskpit schedule demo/config.yaml
      riskpit evaluate demo/config.yaml --out-of-sample
      riskpit study demo/config.yaml

    \b
    Exit codes: 0 done, 2 bad input, 3 not proven (with --strict), 124 out of --time-budget,
    128 + the signal when interrupted, 1 a fault in riskpit.
    """
