rule budget_design:
    """One sequence over the unknowns and the random inputs. Earlier solves stand in for the nodes that they cover."""
    input:
        field=lambda w: field_file(run_of(w)) if run_of(w).needs_field else [],
        since=markers,
    output:
        design=f"{WORK}/{{run}}/design.npz",
    wildcard_constraints:
        run=r"[^/]+/budget-[^/]+",
    params:
        **stage(designs.budget_design, run=lambda w: run_of(w).spec, model=lambda w: run_of(w).model.for_solves),
    resources:
        **request(lambda w: costs.budget_design(run_of(w))),
    log:
        f"{LOGS}/budget_design/{{run}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE
