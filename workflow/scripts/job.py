"""Starts one job: job.py <folder that holds the tauchaos package> <the job as JSON>."""

import os
import sys
import time

began = time.time()
# Snakemake sets the other thread counts, but not Numba's.
os.environ["NUMBA_NUM_THREADS"] = os.environ.get("OMP_NUM_THREADS", "1")
# A conda environment made by Snakemake has the dependencies, but not tauchaos itself.
sys.path.append(sys.argv[1])

from tauchaos.study.jobs.runner import main  # noqa: E402

task, sys.argv[1:] = sys.argv[2], []
sys.exit(main(task, began))
