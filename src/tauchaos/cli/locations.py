"""Where a study's file, its results and the shipped workflow are."""

from pathlib import Path

from tauchaos.common import PACKAGE
from tauchaos.common.checks import InputError

# The Snakefile reads these. Cluster jobs inherit them.
STUDY_VARIABLE, TYPED_IN_VARIABLE = "TAUCHAOS_STUDY", "TAUCHAOS_TYPED_IN"
STUDY_FILES = ("study.yaml", "study.yml", "config/config.yaml")


def shipped(name: str) -> Path:
    """A folder that the wheel carries inside the package, and a checkout beside src/."""
    inside = PACKAGE / "_shipped" / name
    return inside if inside.is_dir() else PACKAGE.parents[1] / name


def home_of(study: Path) -> Path:
    """Results and solves stay with the study, wherever a command is typed."""
    return study.parents[1] if study.parent.name == "config" else study.parent


def study_file(given: str | None) -> Path:
    if given and not Path(given).is_dir():
        if not Path(given).is_file():
            raise InputError(f"{given} does not exist. Check the path, or start a study with `tauchaos init`.")
        return Path(given).absolute()
    for name in STUDY_FILES:
        if (path := Path(given or ".", name)).is_file():
            return path.absolute()
    raise InputError(
        f"There is no study.yaml in {given or 'this folder'}. Start a study with `tauchaos init my-study`, "
        "or name yours: `tauchaos run FILE.yaml`."
    )
