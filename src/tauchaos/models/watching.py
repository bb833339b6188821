"""Sees which files a Python model uses, by an audit hook."""

import ast
import os
import site
import sys
import sysconfig
import tempfile
import threading
import time
from contextlib import chdir, suppress
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from tauchaos.common import PACKAGE
from tauchaos.models.importing import parsed
from tauchaos.store.reads import Reads

SYSTEM = ("/proc", "/sys", "/dev", "/run", "/etc", "/bin", "/lib", "/usr/bin", "/usr/lib", "/usr/share", "/var/cache")
WRITING = os.O_WRONLY | os.O_RDWR


def _name(path: Path) -> str:
    """Within the study a path is relative, so that the folder can be moved."""
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def named_files(sources: list[Path], only_absolute: bool = False) -> list[str]:
    """The files that these sources name in a text. A compiled library, such as HDF5, opens them unseen by the hook."""
    found = []
    for source in (each for each in sources if each.suffix == ".py"):
        texts = {node.value for node in ast.walk(parsed(source)) if isinstance(node, ast.Constant)}
        texts = {each for each in texts if isinstance(each, str) and (each[:1] == "/" or not only_absolute)}
        paths = [Path(folder, str(each)) for each in texts for folder in (".", source.parent)]
        found += [_name(Path(os.path.abspath(each))) for each in paths if os.path.isfile(each)]  # noqa: PTH100, PTH113
    return sorted(each for each in set(found) if not any(map(Path(each).is_relative_to, SYSTEM)))


class Watcher:
    """From now on, in this process and its forks. `ours` are the folders of the store and the results."""

    def __init__(self, reads: Reads, ours: list[Path]) -> None:
        installed: list[str | Path] = [
            *map(sysconfig.get_path, ("stdlib", "platstdlib", "scripts")),
            *site.getsitepackages(),
        ]
        installed += [site.getusersitepackages(), Path(sys.prefix, "share"), Path(sys.prefix, "lib"), PACKAGE]
        # Libraries keep their caches and settings in the home's hidden folders.
        skipped = [Path(each).absolute() for each in [*installed, *SYSTEM, *ours, *Path.home().glob(".*")]]
        self._skipped = [each for each in skipped if not Path.cwd().is_relative_to(each)]
        self._reads, self._began, self._inside = reads, time.time_ns(), threading.local()
        self._seen: set[tuple[Path, bool]] = set()
        self._study, self._temporary = Path.cwd(), Path(tempfile.gettempdir())
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            file, is_written = arguments[0], bool(arguments[2] & WRITING)
        elif event in ("import", "os.rename"):
            file, is_written = arguments[1], event == "os.rename"
        elif event in ("ctypes.dlopen", "subprocess.Popen"):
            file, is_written = arguments[0], False
        else:
            return
        if isinstance(file, str | bytes | os.PathLike) and not getattr(self._inside, "hook", False):
            self._inside.hook = True
            try:
                self._note(Path(os.path.abspath(os.fsdecode(file))), is_written)  # noqa: PTH100
            finally:
                self._inside.hook = False

    def _note(self, path: Path, is_written: bool) -> None:
        if (path, is_written) in self._seen:
            return
        self._seen.add((path, is_written))
        if "__pycache__" in path.parts:
            with suppress(ValueError):
                self._note(Path(source_from_cache(path)), False)
            return
        if any(map(path.is_relative_to, self._skipped)) or path.is_dir():
            return
        # The model may have changed the working folder, and the notes' paths are relative to the study's.
        with chdir(self._study):
            name, is_scratch = _name(path), path.is_relative_to(self._temporary) and not path.is_relative_to(Path.cwd())
            # A file that is newer than the job came from a program or a library that the model called.
            is_written |= path.exists() and path.stat().st_mtime_ns > self._began and not self._reads.has(name)
            if is_written:
                self._seen.add((path, False))
                if not is_scratch or name in self._reads.all():
                    self._reads.add_written(name)
            elif path.exists() or not is_scratch:
                self._reads.add(name)
