"""From the command line to one of the commands."""

import argparse
import os
import sys
import warnings

from tauchaos import __version__
from tauchaos.common.checks import InputError
from tauchaos.common.encoding import tolerate_any_console


def _parser() -> argparse.ArgumentParser:
    from tauchaos.cli import calibrate, exchange, init, run, sigma, stats, status

    parser = argparse.ArgumentParser(
        prog="tauchaos",
        description="One budget of solves gives the statistics for every σ, and for other unknown inputs.",
    )
    parser.add_argument("--version", action="version", version=f"tauchaos {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (init, run, status, stats, calibrate, sigma, exchange):
        command.add_to(commands)
    return parser


def main(words: list[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    tolerate_any_console()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            if words[:1] == ["run"] and not {"-h", "--help"} & set(words):
                from tauchaos.cli.run import run

                return run(words[1:])
            arguments = _parser().parse_args(words or ["--help"])
            arguments.action(arguments)
            sys.stdout.flush()
    except BrokenPipeError:
        # A reader such as `head` has seen enough. Python would complain again as it flushes at its exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    return 0
