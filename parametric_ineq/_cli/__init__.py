"""The command line. Nothing heavy is imported until a command runs, so that help is instant."""

from parametric_ineq._cli.commands import main

__all__ = ["main"]
