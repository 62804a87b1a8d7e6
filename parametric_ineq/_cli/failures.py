"""How the program ends when something goes wrong: a short message, never a traceback."""

from __future__ import annotations

import os
from typing import Any

import click

from parametric_ineq._base.errors import InputError
from parametric_ineq._base.messages import printable
from parametric_ineq._cli.wording import flags, with_flags

ARGUMENTS, NAMES = "parametric_ineq.arguments", "parametric_ineq.names"
_INTERRUPTED = 130


class Command(click.Command):
    """A command that refuses a repeated flag, and knows the flags for the library's arguments."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        # Left alone, click keeps the last of a repeated flag and drops the others in silence.
        try:
            met = self.make_parser(ctx).parse_args(list(args))[2]
        except click.NoSuchOption as error:
            raise self._with_advice(error) from None
        for flag in met:
            if met.count(flag) > 1 and not (flag.multiple or flag.is_eager or ctx.resilient_parsing):
                raise click.UsageError(f"{flag.opts[0]} can be given only once in {self.name}.", ctx)
        return super().parse_args(ctx, args)

    def _with_advice(self, error: click.NoSuchOption) -> click.UsageError:
        """Name the flag for an argument of the library, such as --by for --groups, and not one that is spelt alike."""
        if error.option_name == "--pair" and self.name == "compare":
            advice = "With --by, compare gives every pair; --base LABEL gives those with one group."
            return click.UsageError(f"No such option: --pair. {advice}", error.ctx)
        flag = flags().get(error.option_name.lstrip("-").replace("-", "_"))
        if flag and any(flag in parameter.opts for parameter in self.params):
            return click.UsageError(f"No such option: {error.option_name}. Did you mean {flag}?", error.ctx)
        return error


class Program(click.Group):
    """The group of all commands. It turns every error into one message."""

    command_class = Command

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[ARGUMENTS] = list(args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise  # click ends these quietly
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(_INTERRUPTED)
        except Exception as error:
            if os.environ.get("PARAMETRIC_INEQ_TRACEBACK"):
                raise
            raise click.ClickException(printable(_explained(error, ctx))) from None


def _explained(error: Exception, ctx: click.Context) -> str:
    if isinstance(error, InputError):
        return with_flags(str(error), ctx.meta.get(NAMES))
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows, groups or resamples."
    if isinstance(error, OSError):
        return f"{error.strerror or error}" + (f": {error.filename}" if error.filename else ".")
    return (
        f"A fault in the program ({type(error).__name__}: {error}). Please report it, with the details that "
        "the environment variable PARAMETRIC_INEQ_TRACEBACK=1 shows."
    )
