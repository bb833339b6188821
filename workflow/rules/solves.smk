rule solve:
    """A range of a design's nodes. The solves go to the store, where Snakemake cannot delete them."""
    input:
        design=f"{WORK}/{{run}}/design.npz",
        field=lambda w: field_file(run_of(w)),
        operator=lambda w: operator_file(run_of(w).model),
        earlier=earlier_run,
    output:
        receipt=f"{WORK}/{{run}}/solves/{{start}}-{{stop}}.npz",
    params:
        run=lambda w: run_of(w).spec,
        failure_share=lambda w: run_of(w).failure_share,
        model=lambda w: run_of(w).model.for_solves,
        setup=solver_setup,
    threads: lambda w: run_of(w).model.kind.threads * run_of(w).model.kind.ranks
    resources:
        **request(lambda w: costs.solves(run_of(w), int(w.stop) - int(w.start))),
        **RANKS,
    # Solves go first, so that a run does not end on one long job.
    priority: 2
    log:
        f"{LOGS}/solve/{{run}}/{{start}}-{{stop}}.log",
    shell:
        stage(solves.solve)


rule solved:
    """A run that shares nodes with this one waits here, and then finds them in the store."""
    input:
        solves=lambda w: range_files(run_of(w).name),
    output:
        touch(f"{WORK}/{{run}}/solved"),
    params:
        key=lambda w: run_of(w).spec.key,
    localrule: True
    log:
        f"{LOGS}/solved/{{run}}.log",


rule solve_and_reduce:
    """A range of a reference's nodes, scaled by τ. There are millions, so the job keeps only their sums."""
    input:
        design=lambda w: design_file(run_of(w).name),
        field=lambda w: field_file(run_of(w)),
        operator=lambda w: operator_file(run_of(w).model),
        earlier=earlier_run,
    output:
        sums=temp(f"{WORK}/{{run}}/tau-{{tau}}/sums/{{start}}-{{stop}}.npz"),
    params:
        run=lambda w: run_of(w).spec,
        recipe=lambda w: run_of(w).recipe,
        model=lambda w: run_of(w).model.for_solves,
        setup=solver_setup,
    threads: lambda w: run_of(w).model.kind.threads * run_of(w).model.kind.ranks
    resources:
        **request(lambda w: costs.solves(run_of(w), int(w.stop) - int(w.start))),
        **RANKS,
    priority: 1
    log:
        f"{LOGS}/solve_and_reduce/{{run}}/tau-{{tau}}/{{start}}-{{stop}}.log",
    shell:
        stage(solves.solve_and_reduce)
