rule budget_design:
    """One sequence over the unknowns and the random inputs. A larger budget begins with the nodes of a smaller one."""
    input:
        field=lambda w: [] if run_of(w).design.dim else field_file(run_of(w)),
        since=markers,
    output:
        design=f"{WORK}/{{run}}/design.npz",
    wildcard_constraints:
        run=r"[^/]+/budget-[^/]+",
    params:
        **stage(designs.budget_design, run=lambda w: run_of(w).spec),
    resources:
        **request(lambda w: costs.budget_design(run_of(w))),
    log:
        f"{LOGS}/budget_design/{{run}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE
