rule assemble_gpc:
    """The Hermite coefficients at τ = 1, on the whole domain or on each subdomain."""
    input:
        design=lambda w: design_file(experiment_with(w, "grid").main_run),
        solves=lambda w: range_files(experiment_of(w).main_run),
        coarse=lambda w: coarse_file(experiment_of(w)),
        probe_design=lambda w: design_file(experiment_of(w).probe_run),
        probe_solves=lambda w: range_files(experiment_of(w).probe_run),
    output:
        fit=f"{WORK}/{{experiment}}/fit.npz",
    params:
        **stage(
            assembly.assemble_gpc,
            recipe=lambda w: experiment_of(w).scheme.recipe,
            run=lambda w: run_spec(experiment_of(w).main_run),
            probe_run=lambda w: run_spec(experiment_of(w).probe_run),
        ),
    resources:
        **request(lambda w: costs.fit(experiment_of(w), runs[experiment_of(w).main_run])),
    log:
        f"{LOGS}/assemble_gpc/{{experiment}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule regress:
    """The fit to a budget's solves, with its statistics and their errors for all values of the unknowns."""
    input:
        designs=lambda w: list(map(design_file, budget_runs(w))),
        solves=lambda w: [path for run in budget_runs(w) for path in range_files(run)],
        field=lambda w: field_file(experiment_of(w)) if experiment_of(w).model.kind.named or experiment_of(w).aim else [],
    output:
        fit=f"{WORK}/{{experiment}}/regression.npz",
    params:
        **stage(
            budgets.regress,
            runs=lambda w: list(map(run_spec, budget_runs(w))),
            rounds=lambda w: runs.rounds(experiment_of(w)),
            aim=lambda w: json.dumps(experiment_of(w).aim.settings),
            model=lambda w: experiment_of(w).model.for_solves,
            failure_share=lambda w: experiment_of(w).aim.failure_share(experiment_of(w).settings.max_failures),
        ),
    resources:
        **request(lambda w: costs.regression(runs[budget_runs(w)[0]], sum(experiment_of(w).sizes), bool(experiment_of(w).aim))),
    log:
        f"{LOGS}/regress/{{experiment}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule assemble_reference:
    """The coefficients from direct solves at each τ: on an experiment's own design, or on a finer grid."""
    input:
        design=lambda w: design_file(run_of(w).name),
        sums=lambda w: range_files(run_of(w).name),
    output:
        fit=f"{WORK}/{{run}}/tau-{{taus}}/fit.npz",
    params:
        **stage(
            assembly.assemble_reference,
            recipe=lambda w: run_of(w).recipe,
            run=lambda w: run_of(w).spec,
        ),
    resources:
        **request(lambda w: costs.reference(run_of(w))),
    log:
        f"{LOGS}/assemble_reference/{{run}}/tau-{{taus}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule merge_moments:
    """A sample's mean and variance at each τ, with their standard errors."""
    input:
        sums=lambda w: range_files(run_of(w).name),
    output:
        moments=f"{WORK}/{{run}}/tau-{{taus}}/moments.npz",
    params:
        **stage(assembly.merge_moments, run=lambda w: run_of(w).spec),
    localrule: True
    log:
        f"{LOGS}/merge_moments/{{run}}/tau-{{taus}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE
