from tauchaos.report import answers

ANSWERS = ["moments.csv", "interval.csv", "quantiles.csv", "exceedance.csv", "sobol.csv", "summary.txt"]


rule postprocess:
    """The mean and the variance at other τ, with no further solves. On a grid that is the matrix T(τ)."""
    input:
        fit=lambda w: fit_file(experiment_of(w)),
    output:
        statistics=f"{WORK}/{{experiment}}/statistics/{{taus}}.npz",
    wildcard_constraints:
        taus=f"questions|{TAUS}",
    params:
        **stage(
            postprocessing.postprocess,
            at=lambda w: experiment_of(w).settings.questions.taus if w.taus == "questions" else taus_of(w),
        ),
    localrule: True
    log:
        f"{LOGS}/postprocess/{{experiment}}/{{taus}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule surrogate:
    """The fit with its error estimates, on a grid from the held-out solves, as the file that `tc.load` reads."""
    input:
        fit=lambda w: fit_file(experiment_of(w)),
        field=lambda w: field_file(experiment_of(w)),
        held_out_solves=lambda w: range_files(experiment_of(w).held_out_run),
    output:
        surrogate=f"{RESULTS}/surrogates/{{experiment}}.nc",
    params:
        **stage(
            postprocessing.surrogate,
            model=lambda w: experiment_of(w).model.for_surrogate,
            settings=lambda w: experiment_of(w).described,
            run=lambda w: run_spec(experiment_of(w).main_run),
            held_out_run=lambda w: run_spec(experiment_of(w).held_out_run),
        ),
    resources:
        **request(lambda w: costs.surrogate(experiment_of(w))),
    log:
        f"{LOGS}/surrogate/{{experiment}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule answer:
    """An experiment's questions, as tables and in words."""
    input:
        surrogate=f"{RESULTS}/surrogates/{{experiment}}.nc",
    output:
        answers=[f"{RESULTS}/answers/{{experiment}}/{name}" for name in ANSWERS],
        decisions=directory(f"{RESULTS}/answers/{{experiment}}/decisions"),
        found=f"{WORK}/{{experiment}}/found.json",
    params:
        **stage(
            answers.answer,
            questions=lambda w: experiment_of(w).settings.questions.model_dump(),
            model=lambda w: experiment_of(w).model.for_answers,
        ),
    localrule: True
    log:
        f"{LOGS}/answer/{{experiment}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE
