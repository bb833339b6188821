"""tauchaos as a user installs it: in an environment of its own, with no checkout in reach."""

import shutil
import sys
import sysconfig
from pathlib import Path

from helpers import REPOSITORY, command

UV = [sys.executable, "-m", "uv", "--system-certs", "--quiet"]


def _wheel(source):
    command([*UV, "build", "--wheel", "--python", sys.executable], source)
    return next(source.glob("dist/*.whl"))


def _git(source):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "test"]):
        command(["git", *words], source)
    return f"git+{source.as_uri()}"


def installed(folder, route="wheel", name="an env"):
    """The path of the `tauchaos` command."""
    source, python = folder / "source", folder / name / "bin/python"
    shutil.copytree(
        REPOSITORY, source, ignore=shutil.ignore_patterns(".*", "results", "solves", "tests", "__pycache__")
    )
    requirement = {"wheel": _wheel, "git": _git}[route](source)
    command([*UV, "venv", "--python", sys.executable, name], folder)
    command([*UV, "pip", "install", "--python", python, "--no-deps", "--compile-bytecode", requirement], folder)
    shutil.rmtree(source)
    # The dependencies come from this environment. Its link to the checkout does not, since .pth files do not nest.
    (site,) = folder.glob(f"{name}/lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert Path(command([python, "-c", "import tauchaos; print(tauchaos.__file__)"], folder)).is_relative_to(site)
    return python.with_name("tauchaos")
