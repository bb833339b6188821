"""OpenTURNS' modes of the rough field: openturns_modes.py MESH.npz TOLERANCE RESULT.npz. It needs no tauchaos."""

import sys
from time import perf_counter

import numpy as np
import openturns as ot

mesh, tolerance = np.load(sys.argv[1]), float(sys.argv[2])
storage = "HMAT" if ot.PlatformInfo.HasFeature("hmat") else "DENSE"
ot.TBB.SetThreadsNumber(1)
ot.ResourceMap.SetAsString("KarhunenLoeveP1Algorithm-EigenvaluesSolver", "SPECTRA")
ot.ResourceMap.SetAsString("KarhunenLoeveP1Algorithm-CovarianceMatrixStorage", storage)
for name in ("AssemblyEpsilon", "RecompressionEpsilon"):
    ot.ResourceMap.SetAsScalar(f"HMatrix-{name}", tolerance)
covariance = ot.ExponentialModel(mesh["lengths"].tolist(), [1])
solver = ot.KarhunenLoeveP1Algorithm(ot.Mesh(mesh["points"], mesh["triangles"].tolist()), covariance, 0.0)
solver.setNbModes(100)
began = perf_counter()
solver.run()
seconds, found = perf_counter() - began, solver.getResult()
modes = np.hstack([np.array(each) for each in found.getModesAsProcessSample()])
np.savez(sys.argv[3], seconds=seconds, values=found.getEigenvalues(), modes=modes, name=f"{ot.__version__}, {storage}")
