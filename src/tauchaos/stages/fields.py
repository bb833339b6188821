"""Setting a model up: its Karhunen–Loève expansion and its matrix."""

from tauchaos.common.checks import InputError
from tauchaos.common.digests import digest
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.stages import work_files


def karhunen_loeve(field: str, model: ModelSpec, modes: int) -> None:
    kind = model.kind()
    if digest(kind.field_identity()) != model.digest:
        raise InputError("The field's points changed after the run started. Run the same command again.")
    work_files.write(field, vars(kind.field(modes)))


def assemble_operator(operator: str, model: ModelSpec) -> None:
    kind = model.kind()
    work_files.write(operator, kind.operator())
    print(f"Assembled by {kind.notes()['assembler']}.")
