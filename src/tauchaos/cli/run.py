"""`tauchaos run`: Snakemake on the workflow that we ship, with a calm terminal."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any

from tauchaos.cli.locations import STUDY_FILES, STUDY_VARIABLE, TYPED_IN_VARIABLE, home_of, shipped, study_file
from tauchaos.common.checks import InputError
from tauchaos.common.encoding import restart_in_utf8

SECOND_TRY_VARIABLE = "TAUCHAOS_SECOND_TRY"
# As in profiles/default, which Snakemake would announce, and find in a study's own folder too.
USUAL = ("--workflow-profile=none", "--scheduler=greedy", "--nolock", "--rerun-incomplete", "--logger=tauchaos")
LOUD = {"--verbose", "-p", "--printshellcmds", "--debug-dag"}
# Snakemake's options whose values could be taken for a study.
TAKE_A_FOLDER = ("--profile", "--workflow-profile", "--directory", "-d")
TAKE_FILES = ("--configfile", "--configfiles", "--config", "-C")


def _forget_failures(study: Path) -> None:
    from tauchaos.cli.opening import OpenedStudy
    from tauchaos.store.markers import renew
    from tauchaos.store.notes import Notes

    opened = OpenedStudy(str(study))
    for model in opened.study.models.values():
        if count := Notes(model.folder).forget_failures():
            renew(model.marker)
            print(f"{count:,} failed solves of {model.name} will be tried again.", file=sys.stderr)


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


def _parser() -> argparse.ArgumentParser:
    return argparse.ArgumentParser(prog="tauchaos run", add_help=False, allow_abbrev=False)


def _without_ours(options: list[str]) -> tuple[Path | None, list[Path], list[str]]:
    """The working folder, and further settings, which we read because Snakemake knows only UTF-8; then the rest."""
    parser = _parser()
    parser.add_argument("--directory", "-d", type=Path)
    parser.add_argument("--configfile", "--configfiles", type=Path, nargs="+", default=[])
    found, rest = parser.parse_known_args(options)
    return found.directory and found.directory.absolute(), found.configfile, rest


def _default_cores(options: list[str]) -> list[str]:
    """A cluster must not get this machine's cores, which would cap each job's threads."""
    parser = _parser()
    for names in (("--cores", "-c", "--jobs", "-j"), ("--profile",), ("--executor", "-e")):
        parser.add_argument(*names, nargs="?", const="given")
    found = parser.parse_known_args(options)[0]
    is_ours = found.profile and Path(found.profile).parts[-2:] == ("profiles", "default")
    is_local = found.executor in (None, "local") and (is_ours or not (found.profile or os.getenv("SNAKEMAKE_PROFILE")))
    return ["--cores=all"] if is_local and not found.cores else []


def _snakemake(words: list[str]) -> int:
    from snakemake.cli import main

    try:
        main(["--snakefile", str(shipped("workflow") / "Snakefile"), *USUAL, *words])
    except SystemExit as stop:
        return int(bool(stop.code))
    return 0


def run(words: list[str]) -> int:
    if os.name != "posix":
        raise InputError(
            "A study needs a POSIX system with bash: Linux, macOS, or WSL on Windows. "
            "`tauchaos stats` and the Python library work here."
        )
    named, options = _without_study([word for word in words if word not in ("--verbose", "--retry-failed")])
    typed_in, (folder, files, options) = Path.cwd(), _without_ours(_with_profile_paths(options))
    if named is None and folder and any((folder / name).is_file() for name in STUDY_FILES):
        named = str(folder)
    study, again = study_file(named), [sys.executable, "-P", "-m", "tauchaos", "run", *words]
    folder = folder or home_of(study)
    folder.mkdir(parents=True, exist_ok=True)
    restart_in_utf8(again)
    if "--retry-failed" in words and not {"-n", "--dry-run"} & set(words):
        _forget_failures(study)
    os.chdir(folder)
    further = [file.absolute() if file.exists() else typed_in / file for file in files]
    os.environ |= {TYPED_IN_VARIABLE: str(typed_in), STUDY_VARIABLE: json.dumps(list(map(str, [study, *further])))}
    calm = [] if LOUD & set(words) else ["--logger-tauchaos-calm"]
    status = _snakemake([*calm, *_default_cores(options), *options])

    from tauchaos.cli.console import Console

    if Console.current and Console.current.has_found_damage and SECOND_TRY_VARIABLE not in os.environ:
        print("Starting that run now.\n", file=sys.stderr, flush=True)
        os.chdir(typed_in)
        os.execve(sys.executable, again, os.environ | {SECOND_TRY_VARIABLE: "1"})
    return status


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
