"""The `tauchaos` command."""

import argparse
import os
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np

from tauchaos import __version__
from tauchaos.checks import InputError
from tauchaos.fields.covariance import COVARIANCES

PACKAGE = Path(__file__).parent
STUDY_FILES = ("study.yaml", "study.yml", "config/config.yaml")
# Snakemake's options whose values could be taken for a study.
TAKE_A_FOLDER = ("--profile", "--workflow-profile", "--directory", "-d")
TAKE_FILES = ("--configfile", "--configfiles", "--config", "-C")


def shipped(name: str) -> Path:
    """A folder that the wheel carries inside the package, and a checkout beside src/."""
    inside = PACKAGE / "_shipped" / name
    return inside if inside.is_dir() else PACKAGE.parents[1] / name


def init(arguments: argparse.Namespace) -> None:
    folder, sources = Path(arguments.folder), [path for path in (PACKAGE / "template").iterdir() if path.is_file()]
    if taken := [path.name for path in sources if (folder / path.name).exists()]:
        raise InputError(
            f"{folder} already has {', '.join(sorted(taken))}. Choose another folder; nothing was written."
        )
    folder.mkdir(parents=True, exist_ok=True)
    for path in sources:
        shutil.copyfile(path, folder / path.name)
    print(f"Wrote a small study to {folder}/. Read study.yaml and model.py there, then use `tauchaos run` in it.")


def _study_file(given: str | None) -> Path:
    if given and not Path(given).is_dir():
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


def run(options: list[str]) -> None:
    named, options = _without_study(options)
    study, options = _study_file(named), _with_profile_paths(options)
    if not study.is_file():
        raise InputError(
            f"{os.path.relpath(study)} does not exist. Check the path, or start a study with `tauchaos init`."
        )
    if not any(each.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for each in options):
        options += ["--cores", "all"]
    # Results and solves stay with the study, wherever the command is typed.
    os.chdir(study.parents[1] if study.parent.name == "config" else study.parent)
    workflow = [
        "--snakefile",
        str(shipped("workflow") / "Snakefile"),
        "--workflow-profile",
        str(shipped("profiles") / "default"),
    ]
    command = [sys.executable, "-P", "-m", "snakemake", *workflow, *options]
    os.execve(sys.executable, command, os.environ | {"TAUCHAOS_STUDY": os.path.relpath(study)})


def stats(arguments: argparse.Namespace) -> None:
    from tauchaos.report import export
    from tauchaos.surrogate.surrogate import load

    surrogate = load(arguments.surrogate)
    taus = np.atleast_1d(surrogate._taus(arguments.tau, arguments.sigma))
    warnings.simplefilter("ignore")  # one warning about extrapolation is enough
    print(surrogate.summary(), end="\n\n")
    columns = export.statistics(surrogate, taus)
    table = export.levels(surrogate, taus) | {"lowest mean": columns["mean"].real.min(axis=1)}
    for name, values in columns.items():
        table[f"{'highest' if name == 'mean' else 'largest'} {name.replace('_', ' ')}"] = values.real.max(axis=1)
    widths = [max(len(name), 10) for name in table]
    for row in [list(table), *([f"{value:.6g}" for value in values] for values in zip(*table.values(), strict=True))]:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    vtu = arguments.vtu or (arguments.csv and surrogate._record.mesh and arguments.csv.with_suffix(".vtu"))
    for path, write in ((arguments.csv, export.write_moments), (vtu, export.write_vtu)):
        if path:
            if path.resolve() == arguments.surrogate.resolve():
                raise InputError(f"{path} is the surrogate itself. Choose another name.")
            write(path, surrogate, taus)
            print(f"Wrote {path}.")


def sigma(arguments: argparse.Namespace) -> None:
    from tauchaos.report.sigma import sigma_report

    print(sigma_report(**{name: value for name, value in vars(arguments).items() if name != "action"}))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tauchaos", description="Solve once at σ_max; get statistics for every smaller σ."
    )
    parser.add_argument("--version", action="version", version=f"tauchaos {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    command = commands.add_parser("init", help="write a small study to start from")
    command.add_argument("folder")
    command.set_defaults(action=init)

    command = commands.add_parser(
        "run",
        help="run a study",
        usage="tauchaos run [CONFIG] [--cores N] [--dry-run] [--profile slurm] [further Snakemake options]",
        description="Run the study in CONFIG, or in study.yaml here. A dry run shows how many solves it needs.",
    )

    command = commands.add_parser("stats", help="print or export a surrogate's statistics")
    command.add_argument("surrogate", type=Path, help="a file such as results/study/surrogates/main.nc")
    which = command.add_mutually_exclusive_group()
    which.add_argument("--tau", type=float, nargs="+", help="values of σ/σ_max (default: 1)")
    which.add_argument("--sigma", type=float, nargs="+", help="values of σ")
    command.add_argument(
        "--csv", type=Path, help="write every output to this file, and a VTU beside it if there is a mesh"
    )
    command.add_argument("--vtu", type=Path, help="write this file for ParaView")
    command.set_defaults(action=stats)

    command = commands.add_parser("sigma", help="estimate σ, with a confidence interval, from measurements")
    command.add_argument("measurements", help="a table with the columns x (y, z) and a value")
    command.add_argument(
        "--lengths", type=float, nargs="+", required=True, help="correlation lengths: one, or one per axis"
    )
    command.add_argument("--covariance", choices=list(COVARIANCES), default="squared_exponential")
    command.add_argument("--nu", type=float, help="the Matérn smoothness (default: 1.5)")
    command.add_argument("--nugget", type=float, default=0.0, help="the noise's variance as a share of σ² (default: 0)")
    command.add_argument("--log", action="store_true", help="take logarithms first, for a log-normal field")
    command.add_argument("--column", help="the column of values, if there are several")
    command.add_argument("--confidence", type=float, default=0.95, help="(default: 0.95)")
    command.set_defaults(action=sigma)
    return parser


def main(words: list[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
            if words[:1] == ["run"] and not {"-h", "--help"} & set(words):
                run(words[1:])
            arguments = _parser().parse_args(words or ["--help"])
            arguments.action(arguments)
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    return 0
