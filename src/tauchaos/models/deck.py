"""A program's input files for one sample: filled templates, copies and links, and the plain list of values."""

import shutil
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import InputError, suggestion
from tauchaos.inputs.geometry import Geometry
from tauchaos.readers.text import read_text

TEMPLATE_SUFFIXES = (".j2", ".jinja", ".jinja2", ".tmpl", ".template")
# CalculiX and Abaqus read only so many characters of a number, and drop the rest in silence.
WIDEST = 20


def fixed(value: float, width: int) -> str:
    """A number in exactly `width` characters, with as many digits as fit and always a decimal point."""
    if isinstance(value, int):
        forms = [str(value)]
    else:
        forms = [f"{value:#.{digits}G}".replace("E-0", "E-").replace("E+0", "E+") for digits in range(17, 0, -1)]
        forms += [f"{value:#.{digits}E}".replace("E-0", "E-").replace("E+0", "E+") for digits in range(16, -1, -1)]
    fitting = [each for each in forms if len(each) <= width]
    if not fitting:
        raise ValueError(f"{value} does not fit in {width} characters")
    return min(fitting, key=lambda each: abs(float(each) - value)).rjust(width)


def _plain(value: Any) -> Any:
    return fixed(value, WIDEST).strip() if isinstance(value, float) and len(repr(value)) > WIDEST else value


def _environment(template: str) -> Any:
    from jinja2 import FunctionLoader, StrictUndefined
    from jinja2.sandbox import ImmutableSandboxedEnvironment

    environment = ImmutableSandboxedEnvironment(
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_plain,
        loader=FunctionLoader(lambda name: read_text(Path(template).parent / name)),
    )
    environment.filters["fixed"] = fixed
    environment.globals |= {"zip": zip, "range": range}
    return environment


def included(template: str) -> list[str]:
    """The files that a template takes in, directly or not. Their paths are relative to it."""
    from jinja2 import meta

    found, environment = [template], _environment(template)
    for file in found:
        if None in (names := list(meta.find_referenced_templates(environment.parse(read_text(file))))):
            raise InputError(f"{file} includes a file whose name is worked out. Write each name in quotes.")
        found += [path for name in names if (path := str(Path(template).parent / str(name))) not in found]
    return found[1:]


def filled_name(template: str) -> str:
    path = Path(template)
    return path.stem if path.suffix.lower() in TEMPLATE_SUFFIXES else path.name


def check_template(path: str, names: list[str]) -> None:
    from jinja2 import TemplateSyntaxError, meta

    environment = _environment(path)
    try:
        environment.compile(text := read_text(path))
        included(path)
    except TemplateSyntaxError as error:
        raise InputError(
            f"{path}, line {error.lineno}: {str(error.message).rstrip('.')}. Correct the template."
        ) from None
    for name in sorted(
        meta.find_undeclared_variables(environment.parse(text)) - {*names, "points", "ids", *environment.globals}
    ):
        raise InputError(f"{path} uses {name!r}, which is no input. {suggestion(name, names)}")


@dataclass
class Deck:
    """`templates` maps a file's name in the folder to its template. `geometries` are those of the fields."""

    input_file: str
    templates: dict[str, str] = field(default_factory=dict)
    copies: list[str] = field(default_factory=list)
    links: list[str] = field(default_factory=list)
    geometries: dict[str, Geometry] = field(default_factory=dict)

    @cached_property
    def _compiled(self) -> dict[str, Any]:
        return {name: _environment(path).from_string(read_text(path)) for name, path in self.templates.items()}

    @cached_property
    def _places(self) -> dict[str, dict[str, list[Any]]]:
        """Where a file has no numbers of its own, they count from 1."""
        own = self.geometries.items()
        ids = {name: np.arange(len(each.points)) + 1 if each.ids is None else each.ids for name, each in own}
        return {"points": {name: each.points.tolist() for name, each in own}, "ids": {n: ids[n].tolist() for n in ids}}

    def write(self, folder: Path, inputs: dict[str, Any]) -> None:
        np.savetxt(folder / self.input_file, np.hstack(list(inputs.values())), fmt="%.17g")
        for source in map(Path, self.copies):
            (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / source.name)
        for source in map(Path, self.links):
            (folder / source.name).symlink_to(source.resolve())
        if not self.templates:
            return
        values = self._places | {name: np.asarray(each).tolist() for name, each in inputs.items()}
        for name, template in self._compiled.items():
            try:
                text = template.render(values)
            except Exception as error:  # a template may raise anything
                raise InputError(f"{self.templates[name]} cannot be filled: {error}. Correct the template.") from None
            (folder / name).write_text(text, encoding="utf-8")
