"""Starts one job: job.py <folder that holds the tauchaos package> <the job as JSON>."""

import sys
import time

began = time.time()
# A conda environment made by Snakemake has the dependencies, but not tauchaos itself.
sys.path.append(sys.argv[1])

from tauchaos.study.jobs.runner import main  # noqa: E402

task, sys.argv[1:] = sys.argv[2], []
sys.exit(main(task, began))
