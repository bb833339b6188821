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


rule round_design:
    """A fit to the solves so far, and the next nodes: where it fails, or where the observations point."""
    input:
        designs=lambda w: list(map(design_file, run_of(w).after)),
        solves=lambda w: [path for run in run_of(w).after for path in range_files(run)],
        field=lambda w: field_file(run_of(w)),
    output:
        design=f"{WORK}/{{run}}/design.npz",
    wildcard_constraints:
        run=r"[^/]+/round\d-[^/]+",
    params:
        **stage(
            budgets.round_design,
            runs=lambda w: list(map(run_spec, run_of(w).after)),
            run=lambda w: run_of(w).spec,
            rounds=lambda w: run_of(w).rounds,
            model=lambda w: run_of(w).model.for_solves,
        ),
    resources:
        **request(lambda w: costs.regression(run_of(w), run_of(w).rounds.budget, True)),
    log:
        f"{LOGS}/round_design/{{run}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE
