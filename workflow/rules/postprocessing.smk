from tauchaos.report import answers

ANSWERS = ["moments", "interval", "quantiles", "exceedance", "sobol"]


rule postprocess:
    """The mean and the variance at other τ, with no further solves. On a grid that is the matrix T(τ)."""
    input:
        fit=lambda w: fit_file(experiment_of(w)),
    output:
        statistics=f"{WORK}/{{experiment}}/statistics/{{taus}}.npz",
    wildcard_constraints:
        taus=r"questions|taus|true_taus|monte_carlo_taus|\d+(\.\d+)?",
    params:
        at=named_taus,
    localrule: True
    log:
        f"{LOGS}/postprocess/{{experiment}}/{{taus}}.log",
    shell:
        stage(postprocessing.postprocess)


rule surrogate:
    """The fit with its error estimates, on a grid from the held-out solves, as the file that `tc.load` reads."""
    input:
        fit=lambda w: fit_file(experiment_of(w)),
        field=lambda w: field_file(experiment_of(w)),
        held_out_design=lambda w: design_file(experiment_of(w).held_out_run),
        held_out_solves=lambda w: range_files(experiment_of(w).held_out_run),
    output:
        surrogate=f"{RESULTS}/surrogates/{{experiment}}.nc",
    params:
        model=lambda w: experiment_of(w).model.for_surrogate,
        settings=lambda w: experiment_of(w).described,
        run=lambda w: run_spec(experiment_of(w).main_run),
        held_out_run=lambda w: run_spec(experiment_of(w).held_out_run),
    resources:
        **request(lambda w: costs.surrogate(experiment_of(w))),
    log:
        f"{LOGS}/surrogate/{{experiment}}.log",
    shell:
        stage(postprocessing.surrogate)


rule answer:
    """An experiment's questions."""
    input:
        surrogate=f"{RESULTS}/surrogates/{{experiment}}.nc",
    output:
        answers=[f"{RESULTS}/answers/{{experiment}}/{name}.csv" for name in ANSWERS],
    params:
        questions=lambda w: experiment_of(w).settings.questions.model_dump(),
    localrule: True
    log:
        f"{LOGS}/answer/{{experiment}}.log",
    shell:
        stage(answers.answer)
