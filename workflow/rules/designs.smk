rule design:
    """A sparse grid, held-out points or a sample, in all of a model's inputs."""
    output:
        design=f"{WORK}/{{run}}/design.npz",
    wildcard_constraints:
        run=r"[^/]+/(?!budget)[a-z-]+-d\d+-[^/]+",
    params:
        spec=lambda w: run_of(w).design,
        # The store only decides between equally good nodes, so the run's own key has no part in this.
        run=lambda w: replace(run_of(w).spec, key=""),
    localrule: True
    log:
        f"{LOGS}/design/{{run}}.log",
    shell:
        stage(designs.design)


rule budget_design:
    """One sequence over the unknowns and the random inputs. A larger budget begins with the nodes of a smaller one."""
    input:
        field=lambda w: [] if run_of(w).design.dim else field_file(run_of(w)),
    output:
        design=f"{WORK}/{{run}}/design.npz",
    wildcard_constraints:
        run=r"[^/]+/budget-[^/]+",
    params:
        spec=lambda w: run_of(w).design,
        run=lambda w: replace(run_of(w).spec, key=""),
    resources:
        **request(lambda w: costs.budget_design(run_of(w))),
    log:
        f"{LOGS}/budget_design/{{run}}.log",
    shell:
        stage(designs.budget_design)
