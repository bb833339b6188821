"""`tauchaos init`: a small study to start from."""

import argparse
import shutil
from pathlib import Path
from typing import Any

from tauchaos.common import PACKAGE
from tauchaos.common.checks import InputError


def init(arguments: argparse.Namespace) -> None:
    folder, sources = Path(arguments.folder), [path for path in (PACKAGE / "template").iterdir() if path.is_file()]
    if taken := [path.name for path in sources if (folder / path.name).exists()]:
        raise InputError(
            f"{folder} already has {', '.join(sorted(taken))}. Choose another folder; nothing was written."
        )
    folder.mkdir(parents=True, exist_ok=True)
    for path in sources:
        shutil.copyfile(path, folder / path.name)
    print(f"Wrote a small study to {folder}/. Read study.yaml and model.py there, then use `tauchaos run` in it.")


def add_to(commands: Any) -> None:
    command = commands.add_parser("init", help="write a small study to start from")
    command.add_argument("folder")
    command.set_defaults(action=init)
