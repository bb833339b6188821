"""YAML files as nested dictionaries of text, with the line that each setting came from.

Our own settings are not typed here. YAML's own rules would read 1e-3 as text, 010 as 8, and `no` as false.
"""

import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from tauchaos.common.checks import InputError
from tauchaos.readers.text import read_text

Key = tuple[str, ...]
MOST_VALUES, DEEPEST = 100_000, 20
TOO_DEEP = f"nested more than {DEEPEST} levels deep, which no setting is. Remove the nesting."
_OPENING = r"(?:^\s*|[:-]\s+|[\[{,]\s*)"
MARKS = re.compile(
    rf"""(?P<kept>(?<![^\s\[{{,])(?:"(?:[^"\\]|\\.)*"|'[^']*'))"""
    rf"""|(?P<before>{_OPENING})[“„](?P<curly>[^“”]*)[”“](?=\s*(?:$|#|[,\]}}]|:\s))"""
    r"|(?<=[:,-])[\t\u00a0]+(?![“„])|[\t ]+(?=#|$)"
)


@dataclass
class Document:
    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[Key, tuple[str, int]] = field(default_factory=dict)

    def update(self, other: "Document") -> None:
        self.values = merged(self.values, other.values)
        self.origins |= other.origins

    def origin(self, key: Key) -> tuple[str, int]:
        while key and key not in self.origins:
            key = key[:-1]
        return self.origins.get(key, ("--config", 0))

    def where(self, key: Key) -> str:
        file, line = self.origin(key)
        return f"{file}, line {line}" if line else file

    def path(self, key: Key, value: str) -> str:
        """A setting's path, which is relative to the file that names it, as one from the working folder."""
        file, line = self.origin(key)
        home_expanded = os.path.expanduser(value.replace("\\", "/"))  # noqa: PTH111  # Path's raises on ~text
        path = (Path(file).parent if line else Path()) / home_expanded
        return str(path) if Path(value).is_absolute() else os.path.normpath(path)


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both else value
    return result


def from_overrides(values: dict[str, Any]) -> Document:
    def keys(value: Any, key: Key) -> list[Key]:
        if not isinstance(value, dict):
            return [key]
        return [found for name, each in value.items() for found in keys(each, (*key, str(name)))]

    return Document(values, dict.fromkeys(keys(values, ()), ("--config", 0)))


def _cleaned(text: str) -> str:
    lines = [
        re.sub(r"^[ \t\u00a0]+", lambda indent: indent[0].replace("\u00a0", " ").expandtabs(8), line)
        for line in text.split("\n")
    ]
    return "\n".join(map(_with_plain_marks, lines))


def _with_plain_marks(line: str) -> str:
    """PyYAML refuses a tab between a key and its value, and a word processor's spaces and quotes around a value.

    What stands inside a value stays as typed.
    """

    def plain(found: re.Match[str]) -> str:
        if found["kept"]:
            return found[0]
        return (
            re.sub(r"\s", " ", found["before"]) + json.dumps(found["curly"], ensure_ascii=False)
            if found["curly"] is not None
            else " "
        )

    return MARKS.sub(plain, line) if not line.isascii() or "\t" in line else line


def _typed(node: yaml.ScalarNode) -> Any:
    """For a server's own settings, whose types no schema gives. YAML 1.1 alone would take 1e-3 for text."""
    if node.tag.endswith((":bool", ":int", ":float")):
        return yaml.safe_load(node.value)
    return float(node.value) if re.fullmatch(r"[+-]?[\d.]*\d[eE][+-]?\d+", node.value) else node.value


def _convert(node: yaml.Node, key: Key, path: str, document: Document, budget: list[int]) -> Any:
    budget[0] -= 1
    if len(key) > DEEPEST:
        raise InputError(f"{path}, line {node.start_mark.line + 1}: {key[0]} is {TOO_DEEP}")
    if budget[0] < 0:
        raise InputError(f"{path}, line {node.start_mark.line + 1}: the settings repeat without end. Remove the alias.")
    if isinstance(node, yaml.ScalarNode):
        is_servers = key[:1] == ("models",) and key[2:3] == ("config",) and not node.style
        return None if node.tag.endswith(":null") else _typed(node) if is_servers else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*key, str(index)), path, document, budget) for index, item in enumerate(node.value)]
    inherited: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for name_node, value in node.value:
        name, line = str(name_node.value), name_node.start_mark.line + 1
        if name == "<<":
            sources = _convert(value, (*key, name), path, document, budget)
            for source in sources if isinstance(sources, list) else [sources]:
                inherited = (source if isinstance(source, dict) else {name: source}) | inherited
        elif name in own:
            raise InputError(f"{path}, line {line}: {'.'.join((*key, name))} is set twice. Keep one.")
        else:
            document.origins[*key, name] = path, line
            own[name] = _convert(value, (*key, name), path, document, budget)
    return inherited | own


def read_yaml(path: str, seen: tuple[Path, ...] = ()) -> Document:
    """The file's settings, laid over those of the file that it `extends`."""
    if Path(path).resolve() in seen:
        raise InputError(f"{path} extends itself. Remove one `extends`.")
    loader = None
    try:
        root = (loader := yaml.SafeLoader(_cleaned(read_text(path)))).get_single_node()
    except RecursionError:
        raise InputError(f"{path}, line {loader.line + 1 if loader else 1}: a value is {TOO_DEEP}") from None
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", "an unreadable character")
        where = f"{path}, line {mark.line + 1}" if mark else path
        raise InputError(
            f"{where}: this is not valid YAML ({problem}). Check the indentation, colons and quotes."
        ) from None
    if root is not None and not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}, line {root.start_mark.line + 1}: expected settings of the form `key: value`.")
    document = Document(origins={(): (path, 0)})
    document.values = {} if root is None else _convert(root, (), path, document, [MOST_VALUES])
    if (parent := document.values.pop("extends", None)) is None:
        return document
    base = read_yaml(document.path(("extends",), str(parent)), (*seen, Path(path).resolve()))
    base.update(document)
    return base
