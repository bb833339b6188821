import json
import os
import subprocess
import sys

import pytest
from helpers import CENTRES, WITHOUT_AVX, command

PROGRAM = """
import numpy as np
from tauchaos.common.compiling import kernel
from tauchaos.common.lanes import store, vectors_of
load, _ = vectors_of(8)

def square(x):
    store(x, 0, load(x, 0) * load(x, 0))

compiled, x = kernel("void(f8[::1])", square), np.arange(8.0)
compiled(x)
print(x.sum(), len(compiled.stats.cache_hits))
"""


def test_parallel_jobs_share_a_cache_and_other_processors_do_not(tmp_path):
    (tmp_path / "job.py").write_text(PROGRAM)
    job, cache = [sys.executable, "job.py"], {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    racing = [subprocess.Popen(job, cwd=tmp_path, env=os.environ | cache, stdout=subprocess.PIPE) for _ in range(3)]
    assert [process.communicate()[0].split()[0] for process in racing] == [b"140.0"] * 3
    assert command(job, tmp_path, env=cache) == "140.0 1\n"
    assert command(job, tmp_path, env=cache | {"NUMBA_CPU_NAME": "generic"}) == "140.0 0\n"
    assert len(list(tmp_path.glob("cache/**/*.nbi"))) == 2
    for path in tmp_path.glob("cache/**/*.nb?"):
        path.write_bytes(b"damaged")
    assert command(job, tmp_path, env=cache) == "140.0 0\n"


def test_both_solvers_give_the_same_without_avx(tmp_path):
    models = f"tc.models.Diffusion(cells=(12, 6), assembler='scikit-fem'), tc.models.Scattering({CENTRES[:4].tolist()})"
    code = f"import tauchaos as tc; print([m([[0.7] * m.dim])[0, 5::40].tolist() for m in ({models})])"
    usual, plain = (json.loads(command([sys.executable, "-c", code], tmp_path, env=env)) for env in ({}, WITHOUT_AVX))
    assert plain[0] == pytest.approx(usual[0], rel=1e-12)
    assert plain[1] == pytest.approx(usual[1], abs=1e-6 * max(usual[1]))
