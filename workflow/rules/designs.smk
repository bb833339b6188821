rule design:
    """A sparse grid, held-out points or a sample, in all of a model's inputs."""
    output:
        design=f"{WORK}/{{run}}/design.npz",
    wildcard_constraints:
        run=r"[^/]+/[a-z-]+-d\d+-[^/]+",
    params:
        spec=lambda w: run_of(w).design,
    localrule: True
    log:
        f"{LOGS}/design/{{run}}.log",
    shell:
        stage(designs.design)
