rule repeat_solve:
    """If a finished study gets more solves, one stored solve is made again first, and must give the same."""
    input:
        design=lambda w: design_file(run_of(w).name),
        field=lambda w: field_file(run_of(w)),
        since=markers,
    output:
        repeated=f"{WORK}/{{run}}/repeated.txt",
    params:
        **stage(
            repeating.repeat_solve,
            run=lambda w: run_of(w).spec,
            failure_share=lambda w: run_of(w).failure_share,
            model=lambda w: run_of(w).model.for_solves,
            setup=solver_setup,
        ),
    threads: lambda w: run_of(w).model.kind.threads * run_of(w).model.kind.ranks
    resources:
        **request(lambda w: costs.solves(run_of(w), 2)),
        **RANKS,
    log:
        f"{LOGS}/repeat_solve/{{run}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule solve:
    """A range of a design's nodes. The solves go to the store, where Snakemake cannot delete them."""
    input:
        design=planned_design,
        field=lambda w: field_file(run_of(w)),
        operator=lambda w: operator_file(run_of(w).model),
        repeated=lambda w: f"{WORK}/{w.run}/repeated.txt" if run_of(w).model.kind.is_repeated else [],
        since=markers,
    output:
        receipt=f"{WORK}/{{run}}/solves/{{start}}-{{stop}}.npz",
    params:
        **stage(
            solves.solve,
            run=lambda w: run_of(w).spec,
            failure_share=lambda w: run_of(w).failure_share,
            model=lambda w: run_of(w).model.for_solves,
            setup=solver_setup,
        ),
    threads: lambda w: run_of(w).model.kind.threads * run_of(w).model.kind.ranks
    resources:
        **request(lambda w: costs.solves(run_of(w), int(w.stop) - int(w.start))),
        **RANKS,
        attempt=lambda w, attempt: attempt,
    # Solves go first, so that a run does not end on one long job.
    priority: 2
    log:
        f"{LOGS}/solve/{{run}}/{{start}}-{{stop}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule solve_and_reduce:
    """A range of a reference's nodes, at one τ or several. There are millions, so the job keeps only their sums."""
    input:
        design=planned_design,
        field=lambda w: field_file(run_of(w)),
        operator=lambda w: operator_file(run_of(w).model),
        since=markers,
    output:
        sums=temp(f"{WORK}/{{run}}/tau-{{taus}}/sums/{{start}}-{{stop}}.npz"),
    params:
        **stage(
            solves.solve_and_reduce,
            run=lambda w: run_of(w).spec,
            recipe=lambda w: run_of(w).recipe,
            model=lambda w: run_of(w).model.for_solves,
            setup=solver_setup,
        ),
    threads: lambda w: run_of(w).model.kind.threads * run_of(w).model.kind.ranks
    resources:
        **request(lambda w: costs.solves(run_of(w), int(w.stop) - int(w.start))),
        **RANKS,
    priority: 1
    log:
        f"{LOGS}/solve_and_reduce/{{run}}/tau-{{taus}}/{{start}}-{{stop}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE
