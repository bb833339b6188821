"""Where to solve. A design file holds what it takes to build any range of the nodes, not the nodes."""

from dataclasses import replace

from tauchaos.chaos.adaptation import AdaptedBasis
from tauchaos.stages import work_files
from tauchaos.store.runs import DesignSpec
from tauchaos.surrogate.scheme import Scheme


def design(design: str, spec: DesignSpec) -> None:
    work_files.write_design(design, spec, [])


def adapted_design(bases: list[str], design: str, spec: DesignSpec, scheme: Scheme) -> None:
    patches = scheme.patches([AdaptedBasis(**work_files.read(path)) for path in bases])
    if spec.kind == "probes":
        spec, patches = replace(spec, size=scheme.probe_design(spec.dim, patches).size), []
    work_files.write_design(design, spec, patches)
