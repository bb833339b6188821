"""Setting a model up: its Karhunen–Loève expansion and its matrix."""

from tauchaos.common.checks import InputError
from tauchaos.common.digests import digest
from tauchaos.inputs.named import NamedInputs
from tauchaos.models.kinds.base import Kind, ModelSpec
from tauchaos.stages import work_files


def _unchanged(model: ModelSpec) -> Kind:
    kind = model.kind()
    if digest(kind.field_identity()) != model.digest:
        raise InputError("A field's files changed after the run started. Run the same command again.")
    return kind


def karhunen_loeve(field: str, model: ModelSpec, modes: int | float | None) -> None:
    work_files.write_field(field, _unchanged(model).field(modes), model.digest)


def named_inputs(inputs: str, model: ModelSpec) -> None:
    kind = _unchanged(model)
    work_files.write_field(inputs, NamedInputs.of(kind.named or {}, kind.correlations), model.digest)


def assemble_operator(operator: str, model: ModelSpec) -> None:
    kind = model.kind()
    work_files.write(operator, kind.operator())
    print(f"Assembled by {kind.notes()['assembler']}.")
