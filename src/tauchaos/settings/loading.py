"""From YAML files to checked settings, with errors that name the file, the line, the key and the fix."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from tauchaos.common.checks import InputError, suggestion
from tauchaos.readers.yaml_files import Document, Key, from_overrides, merged, read_yaml
from tauchaos.settings.schema import Settings
from tauchaos.surrogate.failures import checked_share
from tauchaos.surrogate.scheme import GRID_SETTINGS, check_method

KINDS = ("function", "program", "umbridge", "external", "diffusion", "scattering")


class SettingError(InputError):
    """An error that already names its setting."""


@contextmanager
def blame(document: Document, *key: str) -> Iterator[None]:
    """Name the setting that an error inside the block is about."""
    try:
        yield
    except SettingError:
        raise
    except InputError as error:
        # A message that opens with a setting's name is about that very setting.
        subject, _, rest = str(error).partition(" ")
        if (*key, subject) in document.origins:
            raise SettingError(f"{document.where((*key, subject))}: {'.'.join((*key, subject))} {rest}") from None
        raise SettingError(f"{document.where(key)}: {'.'.join(key)}: {error}") from None


def read_document(files: list[str], overrides: dict[str, Any], default: str | None) -> Document:
    """Later files change earlier ones. Files that define no model of their own change `default`."""
    layers = [read_yaml(file) for file in files]
    if default and not any("kind" in each for layer in layers for each in _sections(layer.values, "models").values()):
        layers.insert(0, read_yaml(default))
    document = Document()
    for layer in [*layers, from_overrides(overrides)]:
        document.update(layer)
    return document


def _sections(values: dict[str, Any], group: str) -> dict[str, dict[str, Any]]:
    found = values.get(group)
    return {name: each for name, each in found.items() if isinstance(each, dict)} if isinstance(found, dict) else {}


def _inherited(document: Document, name: str, seen: tuple[str, ...] = ()) -> dict[str, Any]:
    experiments = _sections(document.values, "experiments")
    if (parent := experiments[name].get("like")) is None:
        return experiments[name]
    with blame(document, "experiments", name):
        if str(parent) not in experiments:
            raise InputError(
                f"like is {parent!r}, but no experiment has that name. {suggestion(str(parent), experiments)}"
            )
        if parent in (*seen, name):
            raise InputError("like leads back to this experiment. Remove one `like`.")
    base = _inherited(document, parent, (*seen, name))
    # With a budget of its own, an experiment takes all but the grid from a parent that has one.
    dropped = ("method", *GRID_SETTINGS) if experiments[name].get("budget") else ()
    return merged({key: value for key, value in base.items() if key not in dropped}, experiments[name])


def _keys_at(kind: Any, location: tuple[Any, ...]) -> list[str]:
    """The keys that the section at a pydantic error location accepts."""
    if not (isinstance(kind, type) and issubclass(kind, BaseModel)):
        rest = location[1:] if getattr(kind, "__origin__", None) is dict else location
        return [key for inner in get_args(kind) for key in _keys_at(inner, rest)]
    if "kind" in kind.model_fields and location:
        if location[0] not in get_args(kind.model_fields["kind"].annotation):
            return []
        location = location[1:]
    if not location:
        return list(kind.model_fields)
    return _keys_at(kind.model_fields[location[0]].annotation, location[1:])


def _explained(document: Document, error: Any) -> str:
    location = tuple(part for part in error["loc"] if part not in ("[key]", "[count]", "[named]", "[one]", "[list]"))
    key: Key = tuple(str(part) for i, part in enumerate(location) if not (location[0] == "models" and i == 2))
    message = (
        error["msg"]
        .removeprefix("Value error, ")
        .removesuffix(".")
        .replace("Input should be", "Use a value that is", 1)
    )
    message = (
        message.replace("Use a value that is a valid", "Use a").replace("Tuple", "The list").replace("tuple", "list")
    )
    if error["type"] == "extra_forbidden":
        message = f" is not a setting. {suggestion(key[-1], _keys_at(Settings, location[:-1]))}"
    elif error["type"] == "missing":
        message = " is missing. Add it."
    elif error["type"].startswith("union_tag"):
        message = f" needs a known kind. {suggestion(str(error['input'].get('kind', '')), KINDS)}"
    elif error["type"] in ("model_type", "dict_type", "model_attributes_type"):
        message = " must hold settings of its own. Indent them below it, or write {}."
    elif isinstance(error["input"], dict):
        message = f": {message}."
    else:
        message = f" is {'empty' if error['input'] is None else error['input']}. {message}."
    return f"{document.where(key)}: {'.'.join(key)}{message}"


def checked_settings(document: Document) -> Settings:
    values = dict(document.values)
    if isinstance(values.get("experiments"), dict):
        inherited = {name: _inherited(document, name) for name in _sections(values, "experiments")}
        values["experiments"] = {name: inherited.get(name, each or {}) for name, each in values["experiments"].items()}
    try:
        settings = Settings.model_validate(values)
    except ValidationError as error:
        lines = dict.fromkeys(_explained(document, each) for each in error.errors())
        raise SettingError("\n".join(list(lines)[:8])) from None
    if settings.name.casefold() == "published":
        raise SettingError(f"{document.where(('name',))}: name 'published' is kept for the snapshot. Choose another.")
    for name, experiment in settings.experiments.items():
        if experiment.model is None and len(settings.models) == 1:
            experiment.model = next(iter(settings.models))
        if experiment.model not in settings.models:
            with blame(document, "experiments", name):
                raise InputError(
                    f"model must name one of the models. {suggestion(experiment.model or '', settings.models)}"
                )
        with blame(document, "experiments", name):
            given = {
                key: value for key in experiment.model_fields_set if (value := getattr(experiment, key)) is not None
            }
            check_method(experiment.budget, given)
            checked_share(experiment.max_failures, experiment.budget)
        experiment.method = "regression" if experiment.budget else experiment.method
    for name in settings.run or []:
        if name not in settings.experiments:
            with blame(document):
                raise InputError(
                    f"run names {name!r}, which is no experiment. {suggestion(name, settings.experiments)}"
                )
    return settings
