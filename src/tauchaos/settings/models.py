"""Settings of each kind of model; config/README.md explains them."""

import re
from math import pi
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from tauchaos.settings.inputs import Correlation, FieldSettings, Inputs, Label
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
    correlations: list[Correlation] = []
    sigma_max: Positive | None = None
    outputs: (
        Annotated[
            Annotated[str, Tag("[one]")] | Annotated[dict[str, str], Tag("[named]")],
            Discriminator(lambda value: "[named]" if isinstance(value, dict) else "[one]"),
        ]
        | None
    ) = None
    outputs_at: Annotated[Literal["cells", "vertices"], AnyCase] = "cells"
    depends_on: Annotated[list[str], OneOrMore] = []
    ignores: Annotated[list[str], OneOrMore] = []
    version: str | None = None
    threads: Count = 1
    seconds_per_solve: Positive = 10.0
    memory_mb: Count = 1000
    labels: dict[str, Label] = {}

    @model_validator(mode="before")
    @classmethod
    def _labels_apart(cls, values: Any) -> Any:
        """Each input and output may have its own, and no solve depends on them."""
        if not isinstance(values, dict) or not isinstance(labels := values.get("labels", {}), dict):
            return values
        labels, values = dict(labels), dict(values)

        def plain(name: str, entry: Any) -> Any:
            if not isinstance(entry, dict):
                return entry
            if own := {key: entry[key] for key in Label.model_fields if key in entry}:
                labels[name] = own
            return {key: plain(name, each) if key == "field" else each for key, each in entry.items() if key not in own}

        if "field" in values:
            values["field"] = plain("field", values["field"])
        if isinstance(inputs := values.get("inputs"), dict):
            values["inputs"] = {name: plain(name, each) for name, each in inputs.items()}
        if isinstance(outputs := values.get("outputs"), dict):
            is_plain = {"file"} < set(outputs) <= {"file", *Label.model_fields} and isinstance(outputs["file"], str)
            files = {name: plain(name, each) for name, each in ({"": outputs} if is_plain else outputs).items()}
            files = {
                name: each["file"] if isinstance(each, dict) and list(each) == ["file"] else each
                for name, each in files.items()
            }
            values["outputs"] = files[""] if is_plain else {name: each for name, each in files.items() if each != {}}
        return values | {"labels": labels}

    @model_validator(mode="after")
    def _one_input(self) -> Self:
        if (self.field is None) == (self.inputs is None):
            raise ValueError("Give either a field, or inputs: by name, or as a count of standard normal numbers")
        if not isinstance(self.inputs, int) and self.sigma_max is not None:
            raise ValueError("sigma_max belongs under a field here. Move it")
        if self.correlations and not isinstance(self.inputs, dict):
            raise ValueError("correlations are between named inputs. Give `inputs` by name")
        # The default must not end a solve that is known to be slow.
        if (timeout := getattr(self, "timeout", None)) and "timeout" not in self.model_fields_set:
            self.timeout = max(timeout, 4 * self.seconds_per_solve)
        return self


class FunctionSettings(UserModelSettings):
    kind: Literal["function"]
    file: str
    function: str = "solve"
    batched: bool = False
    timeout: Positive | None = None


def _argument_list(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError('No shell reads the command. Write it as a list of arguments, such as [./solver, "{input}"]')
    # Unquoted, YAML reads {input} as a dictionary.
    braces = [{"input": None}, {"output": None}, {"python": None}, {"ranks": None}]
    return (
        [f"{{{next(iter(each))}}}" if each in braces else each for each in value] if isinstance(value, list) else value
    )


class ResultSettings(Section):
    file: str | None = None
    column: str | None = None
    after: str | None = None
    pattern: str | None = None
    function: str | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.file is None) == (self.function is None) or sum(
            map(bool, (self.column, self.pattern, self.function))
        ) > 1:
            raise ValueError("Give a file with a column or a pattern, or else a function")
        if self.function and not re.fullmatch(r".+:\w+", self.function):
            raise ValueError("Write the function as file.py:name")
        if self.column == "0" or (self.after and not (self.column or "").isdecimal()):
            raise ValueError("A column's number counts from 1, and `after` goes with such a number")
        try:
            groups = re.compile(self.pattern or "()").groups
        except re.error as error:
            raise ValueError(f"The pattern is no regular expression: {error}") from None
        if not groups:
            raise ValueError("Put parentheses around the part of the pattern that is the number")
        return self


Files = Annotated[list[str], OneOrMore]


class FilesSettings(UserModelSettings):
    input_file: FileName = "input.txt"
    output_file: FileName = "output.txt"
    output_column: str | None = None
    templates: Annotated[
        Annotated[Files, Tag("[list]")] | Annotated[dict[FileName, str], Tag("[named]")],
        Discriminator(lambda value: "[named]" if isinstance(value, dict) else "[list]"),
    ] = []
    copies: Files = []
    links: Files = []
    results: dict[str, ResultSettings] = {}

    @model_validator(mode="after")
    def _two_files(self) -> Self:
        if self.input_file == self.output_file:
            raise ValueError("input_file and output_file are the same. Rename one")
        return self


class ExternalSettings(FilesSettings):
    kind: Literal["external"]


class ProgramSettings(FilesSettings):
    kind: Literal["program"]
    command: Annotated[list[str], BeforeValidator(_argument_list), Field(min_length=1)]
    timeout: Positive = 3600.0
    retries: Whole = 1
    ranks: Count = 1
    launcher: Annotated[list[str], BeforeValidator(_argument_list), Field(min_length=1)] = ["mpiexec", "-n", "{ranks}"]
    install: str | None = None


def _address(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/]+\S*", url):
        raise ValueError("Use an address such as http://localhost:4242")
    return url


class UmbridgeSettings(UserModelSettings):
    kind: Literal["umbridge"]
    url: Annotated[str, AfterValidator(_address)]
    name: str = "forward"
    config: dict[str, Any] = {}
    timeout: Positive = 3600.0
    retries: Whole = 1
    requests: Annotated[Count, Field(le=256)] = 1


ModelSettings = Annotated[
    DiffusionSettings | ScatteringSettings | FunctionSettings | ProgramSettings | UmbridgeSettings | ExternalSettings,
    Field(discriminator="kind"),
]
