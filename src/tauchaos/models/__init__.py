"""The paper's two models. A model maps standard normal inputs (Q, dim) to outputs (Q, P)."""

from tauchaos.models.diffusion.model import Diffusion
from tauchaos.models.scattering.model import Scattering

__all__ = ["Diffusion", "Scattering"]
