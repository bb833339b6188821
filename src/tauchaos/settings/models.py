"""Settings of each kind of model; config/README.md explains them."""

from math import pi
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tauchaos.settings.inputs import FieldSettings, Inputs
from tauchaos.settings.value_types import AnyCase, Count, FileName, Lengths, Number, OneOrMore, Positive, Section, Whole


class ModelSection(Section):
    nodes_per_job: Count | None = None


class DiffusionSettings(ModelSection):
    kind: Literal["diffusion"]
    size: tuple[Positive, Positive] = (240.0, 60.0)
    cells: tuple[Count, Count] = (96, 24)
    mean: Positive = 5.0
    std: Positive = 2.5
    lengths: Annotated[Lengths, Field(max_length=2)] = [24.0, 20.0]
    boundary_values: tuple[Number, Number] = (50.0, 25.0)
    sink: Number = -1.0
    sink_size: tuple[Positive, Positive] = (5.0, 5.0)
    sink_centre: tuple[Number, Number] | None = None
    assembler: Annotated[Literal["auto", "dolfinx", "scikit-fem"], AnyCase] = "auto"
    solver: Annotated[Literal["map", "petsc"], AnyCase] = "map"


class ScatteringSettings(ModelSection):
    kind: Literal["scattering"]
    centres: str
    radius: Positive = 1.0
    wavenumber: Positive = pi
    incident: tuple[Number, Number] = (0.0, 1.0)
    displacement: tuple[Number, Number] = (1.0, 1.0)
    sigma_max: Positive = 0.05
    length: Positive = 10.0
    angles: Count = 1000
    tolerance: Positive = 1e-5


class UserModelSettings(ModelSection):
    field: FieldSettings | None = None
    inputs: Inputs | None = None
    sigma_max: Positive | None = None
    outputs: str | None = None
    outputs_at: Annotated[Literal["cells", "vertices"], AnyCase] = "cells"
    depends_on: Annotated[list[str], OneOrMore] = []
    threads: Count = 1
    seconds_per_solve: Positive = 10.0
    memory_mb: Count = 1000

    @model_validator(mode="after")
    def _one_input(self) -> Self:
        if (self.field is None) == (self.inputs is None):
            raise ValueError("Give either a field, or inputs: by name, or as a count of standard normal numbers")
        if not isinstance(self.inputs, int) and self.sigma_max is not None:
            raise ValueError("sigma_max belongs under a field here. Move it")
        return self


class FunctionSettings(UserModelSettings):
    kind: Literal["function"]
    file: str
    function: str = "solve"
    batched: bool = False


def _argument_list(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError('No shell reads the command. Write it as a list of arguments, such as [./solver, "{input}"]')
    # Unquoted, YAML reads {input} as a dictionary.
    braces = [{"input": None}, {"output": None}, {"python": None}]
    return (
        [f"{{{next(iter(each))}}}" if each in braces else each for each in value] if isinstance(value, list) else value
    )


class ProgramSettings(UserModelSettings):
    kind: Literal["program"]
    command: Annotated[list[str], BeforeValidator(_argument_list), Field(min_length=1)]
    input_file: FileName = "input.txt"
    output_file: FileName = "output.txt"
    output_column: str | None = None
    timeout: Positive = 3600.0
    retries: Whole = 1

    @model_validator(mode="after")
    def _two_files(self) -> Self:
        if self.input_file == self.output_file:
            raise ValueError("input_file and output_file are the same. Rename one")
        return self


ModelSettings = Annotated[
    DiffusionSettings | ScatteringSettings | FunctionSettings | ProgramSettings, Field(discriminator="kind")
]
