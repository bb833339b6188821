"""Plain `snakemake` reads --configfile before the Snakefile, and only as UTF-8. Our profile checks it first."""

import argparse
import os
import sys
from contextlib import suppress
from pathlib import Path

from tauchaos.cli.locations import TYPED_IN_VARIABLE


def refuse_other_encodings() -> None:
    if TYPED_IN_VARIABLE in os.environ:
        return
    peek = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    peek.add_argument("--configfile", "--configfiles", nargs="*", default=[])
    for file in peek.parse_known_args()[0].configfile:
        try:
            with suppress(OSError):
                Path(file).read_bytes().decode()
        except UnicodeDecodeError:
            sys.exit(f"Error: Snakemake reads only UTF-8, and {file} is not. Save it so, or use `tauchaos run {file}`.")
