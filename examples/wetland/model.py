"""A confined aquifer between a lake and a river: its heads today, and a new well's drawdown at a wetland."""

import shutil
import tempfile
from pathlib import Path

import flopy
import numpy as np

ROWS, COLUMNS, SIZE = 14, 22, 100.0
WELL, WETLAND = (0, 8, 9), (0, 4, 13)

if not shutil.which("mf6"):
    raise FileNotFoundError("mf6 is not on the PATH. Install MODFLOW 6, as by `conda install -c conda-forge modflow6`.")

# Each job builds the simulation once, in a folder of its own. The first period is without the well.
folder = tempfile.TemporaryDirectory()
simulation = flopy.mf6.MFSimulation(sim_ws=folder.name, exe_name="mf6", verbosity_level=0)
flopy.mf6.ModflowTdis(simulation, nper=2, perioddata=[(1, 1, 1)] * 2)
flopy.mf6.ModflowIms(simulation, outer_dvclose=1e-7, inner_dvclose=1e-8, inner_maximum=300)
flow = flopy.mf6.ModflowGwf(simulation, modelname="flow")
flopy.mf6.ModflowGwfdis(flow, nrow=ROWS, ncol=COLUMNS, delr=SIZE, delc=SIZE, top=20, botm=-10)
flopy.mf6.ModflowGwfic(flow, strt=30)
shores = [((0, row, column), head) for row in range(ROWS) for column, head in ((0, 32), (COLUMNS - 1, 28))]
flopy.mf6.ModflowGwfchd(flow, stress_period_data=shores)
flopy.mf6.ModflowGwfrcha(flow, recharge=4e-4)
flopy.mf6.ModflowGwfoc(flow, head_filerecord="flow.hds", saverecord=[("HEAD", "ALL")])
properties = flopy.mf6.ModflowGwfnpf(flow)
well = flopy.mf6.ModflowGwfwel(flow, stress_period_data={1: [(WELL, 0)]})
simulation.write_simulation(silent=True)


def solve(conductivity: np.ndarray, rate: float) -> dict[str, np.ndarray]:
    """cells.csv lists the cells in MODFLOW's order, from the north-west corner."""
    properties.k.set_data(conductivity.reshape(1, ROWS, COLUMNS))
    well.stress_period_data.set_data({1: [(WELL, -rate)]})
    for package in (properties, well):
        package.write()
    has_converged, lines = simulation.run_simulation(silent=True, report=True)
    if not has_converged:
        raise RuntimeError("\n".join(lines))
    with flopy.utils.HeadFile(Path(folder.name, "flow.hds")) as file:
        today, pumped = file.get_alldata()
    return {"head": today.ravel(), "drawdown": (today - pumped)[WETLAND]}
