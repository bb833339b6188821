"""Jobs that set a model up: its Karhunen–Loève expansion and its matrix."""

from typing import Any

from tauchaos.checks import InputError
from tauchaos.study import files
from tauchaos.study.digests import digest
from tauchaos.study.kinds.base import kind_of


def field(output: str, settings: dict[str, Any], identity: str, modes: int) -> None:
    kind = kind_of(settings)
    if digest(kind.field_identity()) != identity:
        raise InputError("The field's points changed after the run started. Run the same command again.")
    files.write(output, vars(kind.field(modes)))


def operator(output: str, settings: dict[str, Any], identity: str) -> None:
    kind = kind_of(settings)
    files.write(output, kind.operator())
    print(f"{kind.notes()['assembler']} assembled operator {identity}.")
