"""Importing a user's model file so that workers, and Numba's cache, can find it again by its name."""

import os
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

MODEL_VARIABLE = "TAUCHAOS_MODEL"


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
