"""`tauchaos run`: Snakemake on the workflow that we ship, with a calm terminal."""

import argparse
import contextlib
import gc
import io
import json
import os
import sys
from pathlib import Path
from typing import Any

from tauchaos.cli.postponing import postpone_imports
from tauchaos.cli.warming import warm_up
from tauchaos.common.checks import InputError
from tauchaos.common.digests import PACKAGE
from tauchaos.common.encoding import restart_in_utf8

# The Snakefile reads these. Cluster jobs inherit them.
STUDY_VARIABLE, CALM_VARIABLE, TYPED_IN_VARIABLE = "TAUCHAOS_STUDY", "TAUCHAOS_CALM", "TAUCHAOS_TYPED_IN"
STUDY_FILES = ("study.yaml", "study.yml", "config/config.yaml")
# Snakemake's options whose values could be taken for a study.
TAKE_A_FOLDER = ("--profile", "--workflow-profile", "--directory", "-d")
TAKE_FILES = ("--configfile", "--configfiles", "--config", "-C")


def shipped(name: str) -> Path:
    """A folder that the wheel carries inside the package, and a checkout beside src/."""
    inside = PACKAGE / "_shipped" / name
    return inside if inside.is_dir() else PACKAGE.parents[1] / name


def home_of(study: Path) -> Path:
    """Results and solves stay with the study, wherever a command is typed."""
    return study.parents[1] if study.parent.name == "config" else study.parent


def _forget_failures(study: Path) -> None:
    from tauchaos.cli.opening import OpenedStudy
    from tauchaos.store.notes import Notes

    opened = OpenedStudy(str(study))
    for model in opened.study.models.values():
        if count := Notes(model.folder).forget_failures():
            model.generation.outdate()
            print(f"{count:,} failed solves of {model.name} will be tried again.", file=sys.stderr)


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


def _with_profile_paths(options: list[str]) -> list[str]:
    """Snakemake runs in the study's folder, so a profile gets its full path; `slurm` is the one that we ship."""
    options = [part for each in options for part in (each.split("=", 1) if each.startswith("--profile=") else [each])]
    for index, option in enumerate(options[1:], 1):
        if options[index - 1] == "--profile" and Path(option).is_dir():
            options[index] = str(Path(option).absolute())
        elif options[index - 1] == "--profile" and option.rstrip("/") in ("slurm", "profiles/slurm"):
            options[index] = str(shipped("profiles") / "slurm")
    return options


def _without_study(words: list[str]) -> tuple[str | None, list[str]]:
    """The word that names the study, wherever it stands among Snakemake's options and targets, and the others."""
    option = ""
    for index, word in enumerate(words):
        if word.startswith("-"):
            option = word
        elif option in TAKE_A_FOLDER:
            option = ""
        elif option not in TAKE_FILES and (
            word.lower().endswith((".yaml", ".yml"))
            or os.path.isfile(Path(word, STUDY_FILES[0]))  # noqa: PTH113  # no error on long text
            or (not option and "/" in word and "results/" not in word)
        ):
            return word, words[:index] + words[index + 1 :]
    return None, words


def _working_folder(options: list[str]) -> Path | None:
    peek = argparse.ArgumentParser(prog="tauchaos run", add_help=False, allow_abbrev=False)
    peek.add_argument("--directory", "-d", type=Path)
    folder = peek.parse_known_args(options)[0].directory
    return folder and folder.absolute()


def _parsed(options: list[str]) -> tuple[Any, Any]:
    """Snakemake's parser and arguments, without its remark on the profile that we pass."""
    from snakemake.cli import parse_args

    ours = ["--snakefile", shipped("workflow") / "Snakefile", "--workflow-profile", shipped("profiles") / "default"]
    said = io.StringIO()
    try:
        with contextlib.redirect_stderr(said):
            return parse_args([*map(str, ours), *options])
    except SystemExit as stop:
        if not stop.code:
            raise
        cause = said.getvalue().rpartition("error: ")[2].strip()
        raise InputError(f"{cause}. `snakemake --help` lists the options that `tauchaos run` passes on.") from None
    except Exception as error:  # Snakemake has no one class for a faulty profile
        raise InputError(str(error)) from None


def run(words: list[str]) -> int:
    try:
        import fcntl  # noqa: F401
    except ImportError:
        raise InputError(
            "A study needs a POSIX system with bash: Linux, macOS, or WSL on Windows. "
            "`tauchaos stats` and the Python library work here."
        ) from None
    named, options = _without_study([word for word in words if word not in ("--verbose", "--retry-failed")])
    typed_in, folder, options = Path.cwd(), _working_folder(options), _with_profile_paths(options)
    if named is None and folder and any((folder / name).is_file() for name in STUDY_FILES):
        named = str(folder)
    study = study_file(named)
    folder = folder or home_of(study)
    folder.mkdir(parents=True, exist_ok=True)
    restart_in_utf8([sys.executable, "-P", "-m", "tauchaos", "run", *words])
    if "--retry-failed" in words and not {"-n", "--dry-run"} & set(words):
        _forget_failures(study)
    os.chdir(folder)
    if not {"-n", "--dry-run"} & set(words):
        warm_up(shipped("workflow") / "scripts/job.py")
    # Searching Snakemake's many modules for cycles takes a sixth of a small study's time.
    gc.disable()
    postpone_imports()
    from snakemake.cli import args_to_api

    os.environ[TYPED_IN_VARIABLE] = str(typed_in)
    parser, arguments = _parsed(options)
    gc.freeze()
    gc.enable()
    # Our own reader takes these files, because Snakemake's knows only UTF-8.
    further = [file.absolute() if file.exists() else typed_in / file for file in map(Path, arguments.configfile or [])]
    arguments.configfile, arguments.directory = [], None
    if arguments.executor in (None, "local"):
        if arguments.cores is None and arguments.jobs is None:
            arguments.cores = parser.parse_args(["--cores", "all"]).cores
        # This limit spares a cluster's scheduler. Here its timers would only hold up the exit by a second.
        if vars(limit := arguments.max_jobs_per_timespan) == vars(
            limit.parse_choice(parser.get_default("max_jobs_per_timespan"))
        ):
            arguments.max_jobs_per_timespan = None
    loud = "--verbose" in words or arguments.verbose or arguments.printshellcmds or arguments.debug_dag
    os.environ[STUDY_VARIABLE] = json.dumps([str(file) for file in (study, *further)])
    os.environ[CALM_VARIABLE] = "" if loud else str(os.getpid())
    try:
        return 0 if args_to_api(arguments, parser) else 1
    except Exception as error:  # a faulty option of an executor, before Snakemake has set up its own log
        raise InputError(str(error)) from None


def add_to(commands: Any) -> None:
    commands.add_parser(
        "run",
        help="run a study",
        usage="tauchaos run [CONFIG] [TARGET ...] [--cores N] [--dry-run] [--verbose] [--retry-failed] "
        "[--profile slurm] [OPTION ...]",
        description="Run the study in CONFIG, or in study.yaml here. A dry run shows how many solves it needs. "
        "--retry-failed tries recorded failures again, --verbose shows Snakemake's own log, "
        "and any further option goes to Snakemake.",
    )
