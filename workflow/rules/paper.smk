# Each table and figure has a rule, which says what it reads. The rule's name is its target.
from tauchaos.paper import cost, diffusion_figures, figures, resonance_figure, scattering_figures, small_probability, tables
from tauchaos.paper.roles import backward_output, centre_output, mesh_of, playing
from tauchaos.paper.roles import reduced, short_fit, short_model, short_sample

PARTS = paper.parts if paper else []
# Each part adds its experiments with their true moments at each of `true_taus`, and how it is reduced.
TRUTHS, LADDERS, SHORTFALLS = [], [], []
# The rules whose results the report shows.
SHOWN = []


def shown(function, caption, reduced, **settings):
    """The params of a table or a figure."""
    labels = {"caption": caption, "reduced": reduced}
    return stage(function, **labels, **settings) | labels


with plain_errors():
    if PARTS:

        include: "paper/grids.smk"

    if "scattering" in PARTS:

        include: "paper/scattering.smk"

    if "diffusion" in PARTS:

        include: "paper/diffusion.smk"

    if LADDERS:

        include: "paper/cost.smk"

    if TRUTHS:

        include: "paper/truth.smk"
