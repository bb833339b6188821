"""Short names for what a result depends on: values, arrays, users' files and our own code."""

import hashlib
import json
import re
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common import PACKAGE
from tauchaos.common.checks import Array, InputError

# A job checks the model's files at every save, so it reads a large one again only if its size or time changed.
REREAD_BYTES = 2**20


def _compared(instance: Any) -> dict[str, Any]:
    return {each.name: getattr(instance, each.name) for each in fields(instance) if each.compare}


def compared_json(value: Any) -> str:
    """Of anything that JSON holds, and of dataclasses without their fields that have `compare=False`."""
    return json.dumps(value, sort_keys=True, default=_compared)


def digest(value: Any) -> str:
    return hashlib.sha256(compared_json(value).encode()).hexdigest()[:16]


def array_digest(values: Array) -> str:
    """Blind to round-off in all but the rarest case, so that another machine finds the same name."""
    scale = 2.0 ** np.frexp(1.1 * np.abs(values).max())[1]
    rounded = np.floor(values / scale * 2.0**36 + 0.318).astype("<i8")
    return digest([values.shape, scale, hashlib.sha256(rounded.tobytes()).hexdigest()])


def path_digest(path: Path) -> str:
    """The content of a file or a folder. A checkout with other line ends is the same text."""
    if path.is_dir():
        files = sorted(each for each in path.rglob("*") if each.is_file() and "__pycache__" not in each.parts)
        return digest({each.relative_to(path).as_posix(): path_digest(each) for each in files})
    try:
        status = path.stat()
        read = _content_digest if status.st_size < REREAD_BYTES else _remembered_digest
        return read(path.absolute(), status.st_size, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _content_digest(path: Path, *_version: int) -> str:
    with path.open("rb") as file:
        head = file.read(2**22)
        hashed = hashlib.sha256(head if b"\0" in head or len(head) == 2**22 else head.replace(b"\r\n", b"\n"))
        while block := file.read(2**22):
            hashed.update(block)
    return hashed.hexdigest()[:16]


_remembered_digest = cache(_content_digest)


@cache
def _source(module: str) -> tuple[str, list[str]]:
    path = PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")
    if not path.is_file():
        return "", []
    text = path.read_text(encoding="utf-8")
    imported = []
    for package, names in re.findall(r"^\s*from (tauchaos[\w.]*) import (\([^)]*\)|.*)", text, re.MULTILINE):
        imported += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return digest(text), imported


@cache
def code_digest(module: str) -> str:
    """The source of one of our modules, and of all of ours that it imports. Snakemake sees none of these."""
    found, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = _source(name)
            waiting += imported
    return digest(sorted(filter(None, found.values())))
