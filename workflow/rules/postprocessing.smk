from tauchaos.report import answers

ANSWERS = ["moments", "interval", "quantiles", "exceedance", "sobol"]


rule postprocess:
    """The mean and the variance at other τ, by the matrix T(τ) and with no further solves."""
    input:
        fit=f"{WORK}/{{experiment}}/fit.npz",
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
    """The fit with its error estimates from the held-out solves, as the file that `tc.load` reads."""
    input:
        fit=f"{WORK}/{{experiment}}/fit.npz",
        field=lambda w: field_file(experiment_of(w).model, experiment_of(w).dim),
        held_out_design=lambda w: design_file(experiment_of(w).held_out_run),
        held_out_solves=lambda w: range_files(experiment_of(w).held_out_run),
    output:
        surrogate=f"{RESULTS}/surrogates/{{experiment}}.nc",
    params:
        model=lambda w: experiment_of(w).model.for_surrogate,
        scheme=lambda w: experiment_of(w).scheme,
        subdomains=lambda w: experiment_of(w).scheme.rank and experiment_of(w).subdomains,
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
