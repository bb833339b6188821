"""Imports take longer than a small study does. So the tests' commands are forks of one process that has this loaded."""

import gc
import os
import sys
from importlib import import_module

from tauchaos.chaos.kernel import compiled
from tauchaos.chaos.sampling import sobol_normals
from tauchaos.cli import main

STAGES = ("job", "solves", "fields", "adaptation", "assembly", "repeating", "postprocessing")
OURS = ("cli.console", "report.page", "report.page_data", "report.manifest", "models.kinds.program", "paper.snapshot")
OTHERS = ("snakemake.cli", "snakemake.workflow", "snakemake_executor_plugin_slurm", "h5py", "h5netcdf", "scipy.ndimage")
for name in (*OTHERS, *(f"tauchaos.{each}" for each in OURS), *(f"tauchaos.stages.{each}" for each in STAGES)):
    import_module(name)
compiled()
sobol_normals(0, 1, 0, 2)
gc.freeze()


def command(words, folder, environment, output):
    os.chdir(folder)
    os.environ.update(environment)
    with output.open("wb") as file:
        for number in (1, 2):
            os.dup2(file.fileno(), number)
    sys.exit(main(words))
