"""The `tauchaos` command, and the workflow's side of the terminal. Only this package and workflow/ know Snakemake."""

from tauchaos.cli.parser import main

__all__ = ["main"]
