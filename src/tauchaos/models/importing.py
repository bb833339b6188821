"""Importing a user's model file so that workers, and Numba's cache, can find it again by its name."""

import ast
import os
import sys
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from tauchaos.common.checks import InputError

MODEL_VARIABLE = "TAUCHAOS_MODEL"


def parsed(path: Path) -> ast.Module:
    try:
        return ast.parse(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (SyntaxError, ValueError) as error:
        raise InputError(
            f"{path}, line {getattr(error, 'lineno', 1)}: {getattr(error, 'msg', error)}. Correct it."
        ) from None


def local_sources(path: Path) -> list[Path]:
    """The file, and the modules beside it that it imports, directly or not. Compiled ones count too."""
    found = [path]
    for source in found:
        for node in ast.walk(parsed(source)) if source is path or source.suffix == ".py" else []:
            if not isinstance(node, ast.Import | ast.ImportFrom):
                continue
            level, module = getattr(node, "level", 0), getattr(node, "module", None) or ""
            folder = (source.parent.joinpath(*[".."] * (level - 1)) if level else path.parent).resolve()
            for alias in node.names:
                parts = f"{module}.{alias.name}".strip(".").split(".")
                for stem in (folder.joinpath(*parts[:end]) for end in range(1, len(parts) + 1)):
                    known = {each.resolve() for each in found}
                    files = [*(Path(f"{stem}{end}") for end in (".py", *EXTENSION_SUFFIXES)), stem / "__init__.py"]
                    found += [file for file in files if file.is_file() and file not in known]
    return found


class _ModelFinder(SourceFileLoader):
    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return spec_from_file_location(name, self.path, loader=self) if name == self.name else None

    def get_code(self, fullname: str) -> CodeType:
        # Python would trust cached bytecode after an edit of equal size within the same second.
        return self.source_to_code(self.get_data(self.path), self.path)


def _is_taken(name: str, folder: Path) -> bool:
    """Whether Python or an installed package has a module of this name."""
    if name in sys.modules:
        return True
    origin = getattr(find_spec(name), "origin", None)
    return origin is not None and Path(origin).resolve().parent not in (folder, folder / name)


def import_model(path: Path, imported: list[Path]) -> ModuleType:
    """`imported` are the files beside the model that it imports."""
    folder = path.parent.resolve()
    names = {each.relative_to(folder).parts[0].partition(".")[0] for each in imported if each.is_relative_to(folder)}
    # A stray random.py must not shadow Python's own. So the folder comes last, unless the model asks for such a file.
    shadows = any(name not in sys.modules and _is_taken(name, folder) for name in names)
    name = path.stem
    if "." in name or _is_taken(name, folder):
        name = f"tauchaos_user_{name.replace('.', '_')}"
    sys.path.insert(0 if shadows else len(sys.path), str(folder))
    sys.dont_write_bytecode = True
    os.environ |= {MODEL_VARIABLE: f"{name}/{folder / path.name}", "PYTHONDONTWRITEBYTECODE": "1"}
    find_parents_model()
    return import_module(name)


def find_parents_model() -> None:
    """Let this process import the model that it, or the job that started it, has named."""
    name, _, path = os.environ.get(MODEL_VARIABLE, "").partition("/")
    if name:
        sys.meta_path.insert(0, _ModelFinder(name, path))
