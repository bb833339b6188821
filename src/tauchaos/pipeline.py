"""A whole study as the Snakefile sees it: every job, the targets, and what to say at the start and the end."""

import json
import os
import shutil
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tauchaos.atomic import write_json
from tauchaos.chaos.sampling import SEEDS
from tauchaos.checks import InputError
from tauchaos.paper.catalogue import Catalogue, Item
from tauchaos.sizes import DEFAULT_LIMITS, limits
from tauchaos.study.digests import PACKAGE, digest, path_digest
from tauchaos.study.jobs.runner import ERROR_MARK
from tauchaos.study.loading import read_document
from tauchaos.study.lock import lock
from tauchaos.study.plan import Plan
from tauchaos.study.study import Case, Study
from tauchaos.study.tasks import Task

ANSWERS = ("moments", "interval", "quantiles", "exceedance", "sobol")


def _title(item: Item) -> str:
    if item.name.startswith("extra"):
        subject = item.name.removeprefix("extra_").replace("_", " ").replace("dd against gpc", "DD against gPC")
        return f"Extra {item.kind}: {subject}"
    return f"{item.kind.title()} {int(item.target[-2:])}"


class Pipeline:
    def __init__(self, files: list[str], overrides: dict[str, Any], default: str | None = None) -> None:
        self.study = Study(read_document([os.path.relpath(file) for file in files], overrides, default))
        self.root, settings, self._began = self.study.root, self.study.settings, time.time()
        self._limits = settings.limits.model_dump()
        self.targets: dict[str, list[str]] = {name: [] for name in ("tables", "figures", "surrogates", "answers")}
        self._pages: list[tuple[str, str]] = []
        with limits(**{name: self._limits[name] for name in DEFAULT_LIMITS}):
            self.plan = Plan(self.study)
            cases = {
                name: self.study.case(name) for name in (settings.experiments if settings.run is None else settings.run)
            }
            for name, case in cases.items():
                self._add_experiment(name, case)
            items = Catalogue(self.plan, cases).items if settings.paper and settings.paper.parts else []
        self._check_job_count()
        self._add_outputs(items)

    def _add_experiment(self, name: str, case: Case) -> None:
        surrogate, tasks, cost = self.plan.surrogate(name, case), self.plan.tasks, 5 * self.plan.fit_doubles(case) + 5e7
        questions, folder, page = (
            case.settings.questions.model_dump(),
            f"{self.root}/answers/{name}",
            f"{self.root}/work/pages/{name}.json",
        )
        tasks.add(
            "answer",
            name,
            "report.answers:answer",
            {"folder": folder, "surrogate": surrogate, "questions": questions},
            [surrogate],
            doubles=cost,
        )
        where = {key: questions[key] for key in ("outputs", "points")}
        tasks.add(
            "page_data",
            name,
            "report.page_data:condense",
            {"output": page, "surrogate": surrogate, "questions": where},
            [surrogate],
            doubles=cost,
        )
        self.targets["surrogates"].append(surrogate)
        self.targets["answers"] += [f"{folder}/{each}.csv" for each in ANSWERS]
        self._pages.append((name, page))

    def _check_job_count(self) -> None:
        jobs = sum(-(-each.run.size // each.run.step) for each in self.plan.solves.runs.values())
        if jobs > self._limits["jobs"]:
            raise InputError(
                f"The study has {jobs:,} solve jobs, above the limit of {self._limits['jobs']:,}. "
                "Raise nodes_per_job or samples_per_job. To go ahead anyway, raise limits.jobs."
            )

    def _add_outputs(self, items: list[Item]) -> None:
        root, tasks, settings = self.root, self.plan.tasks, self.study.settings
        for item in items:
            self.targets[item.target] = item.files(root)
            self.targets[f"{item.kind}s"] += item.files(root)
        results = [path for group in ("tables", "figures", "surrogates", "answers") for path in self.targets[group]]
        listed = [asdict(item) | {"title": _title(item), "file": item.files(root)[0]} for item in items]
        shown, page, manifest = [each["file"] for each in listed], f"{root}/report.html", f"{root}/manifest.json"
        tasks.add(
            "page",
            "report",
            "report.page:write_page",
            {"output": page, "title": settings.title or settings.name, "experiments": self._pages, "items": listed},
            [*(path for _, path in self._pages), *shown],
            also=[path_digest(PACKAGE / "report" / f"page.{suffix}") for suffix in ("html", "css", "js")],
        )
        self._account = self._own_account()
        self._account_path = f"{root}/work/plan.json"
        tasks.add(
            "manifest",
            "manifest",
            "report.manifest:write_manifest",
            {"output": manifest, "contents": self._account_path},
            [*results, page],
            also=digest(self._account),
        )
        if settings.paper:
            arguments = {"root": root, "snapshot": settings.paper.snapshot, "items": listed}
            for rule in ("publish", "verify"):
                tasks.add(rule, rule, f"paper.snapshot:{rule}", arguments, [*self.targets["tables"], *shown, manifest])
        self.targets = {"all": [*results, page, manifest], "report": [page]} | self.targets

    def _own_account(self) -> dict[str, Any]:
        runs = {
            key: {"design": each.spec, "tau": each.run.tau, "kept": each.run.kept, "nodes": each.run.size}
            | {"records": f"{self.root}/logs/{'solve' if each.run.kept else 'solve_and_reduce'}/{key}"}
            for key, each in self.plan.solves.runs.items()
        }
        paper = self.study.settings.paper
        return {
            "models": {
                name: {"store": model.identity} | model.kind.notes() for name, model in self.study.models.items()
            },
            "seeds": SEEDS | ({"references": paper.seed} if paper else {}),
            "settings": self.study.settings.model_dump(mode="json"),
            "runs": runs,
            "records": [task.record for task in self.plan.tasks.by_name.values()],
        }

    def task(self, rule: str, name: str) -> Task:
        return self.plan.solves.task(name) if rule == "solve" else self.plan.tasks.by_name[rule, name]

    def mark_outdated(self) -> None:
        """Give outdated jobs a changed file as a further input, so that they rerun even if .snakemake/ was lost."""
        tasks, marker = self.plan.tasks.by_name.values(), Path(self.root, ".planned")
        with suppress(OSError):
            if outdated := [task for task in tasks if task.is_outdated]:
                marker.write_text(str(time.time_ns()))
            for task in outdated:
                task.inputs.append(str(marker))

    def command(self, rule: str, name: str) -> str:
        return self.task(rule, name).command(self._limits)

    def chunks(self, run: str) -> list[str]:
        return self.plan.solves.runs[run].run.chunks

    def _assemblers(self) -> list[str]:
        notes = {name: model.kind.notes() for name, model in self.study.models.items()}
        return [f"{name}: assembled by {found['assembler']}." for name, found in notes.items() if found]

    def opening(self) -> str:
        return "\n".join([f"Study {self.study.settings.name}. {self.plan.solves.forecast()}", *self._assemblers()])

    def start(self) -> None:
        lock(self.root)
        # A killed job leaves its half-written file; the store's are left alone, since other studies may share it.
        for partial in Path(self.root).glob("**/.*.partial"):
            partial.unlink(missing_ok=True)
        for model in self.study.models.values():
            model.generation.begin()
        write_json(Path(self._account_path), self._account)

    def _made_now(self, path: Path) -> bool:
        return path.exists() and path.stat().st_mtime >= self._began - 1

    def closing(self) -> str:
        lines = []
        if whole := self._made_now(Path(self.root, "manifest.json")):
            for name, page in self._pages:
                data = json.loads(Path(page).read_text(encoding="utf-8"))
                texts = data["description"] + [f"Warning: {text}" for text in data["warnings"]]
                lines += ["", name, *(f"  {text}" for text in texts)]
            lines += ["", *self._assemblers()]
        if self._made_now(log := Path(self.root, "logs/verify/verify.log")):
            lines.append(log.read_text(encoding="utf-8").strip())
        return "\n".join([*lines, f"The results are in {self.root}." + f" Open {self.root}/report.html." * whole])

    def failures(self) -> str:
        """The plain messages of the jobs that failed in this run."""
        found = {}
        for log in sorted(Path(self.root, "logs").glob("**/*.log")):
            with suppress(OSError):
                text = log.read_text(encoding="utf-8", errors="replace") if self._made_now(log) else ""
                if ERROR_MARK in text:
                    found[text.rpartition(ERROR_MARK)[2].strip()] = log
        lines = [f"\nError: {message}\n(from {log})" for message, log in list(found.items())[:3]]
        if shutil.disk_usage(self.root).free < 2**20:
            lines.append("\nError: The disk is full. Free some space.")
        return "\n".join([*lines, "\nThe run stopped. Finished solves are kept, and the same command carries on."])


def exit_with(error: Exception) -> None:
    """End the process with the message alone; Snakemake would wrap an exception in a traceback."""
    print(f"Error: {error}", file=sys.stderr, flush=True)
    os._exit(1)
