# The study's own experiments against the true solution.
estimated = [(each, truth) for each, truth in TRUTHS if each.held_out_run or each.settings.budget]
panels = {}
for each, _ in TRUTHS:
    panels.setdefault(f"{each.model.label}, d = {each.dim}", []).append(each.name)

AGAINST_TRUTH = "Each experiment against the true solution, in each model's norm."
ESTIMATES = "The largest estimated against the largest true absolute error, at each τ. The figure leaves out errors within three standard errors of the reference."


rule extra_methods_against_truth_table:
    input:
        statistics=[statistics_file(each, "true_taus") for each, _ in TRUTHS],
        truths=[truth for _, truth in TRUTHS],
    output:
        table=table_files("extra_methods_against_truth"),
    params:
        **shown(
            tables.against_truth,
            experiments=[{"name": e.name, "method": e.scheme.method, "model": e.model.label} for e, _ in TRUTHS],
            caption=f"{AGAINST_TRUTH} s.e. is the standard error.",
            reduced=reduced(SHORTFALLS),
        ),
    localrule: True
    log:
        f"{LOGS}/table/extra_methods_against_truth.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule extra_methods_against_truth_figure:
    input:
        table=table_files("extra_methods_against_truth")[0],
    output:
        figure=figure_files("extra_methods_against_truth"),
    params:
        **shown(
            figures.against_truth,
            panels=panels,
            caption=AGAINST_TRUTH,
            reduced=reduced(SHORTFALLS),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/extra_methods_against_truth.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


SHOWN += [rules.extra_methods_against_truth_table, rules.extra_methods_against_truth_figure]

if estimated:

    rule extra_error_estimates_table:
        input:
            statistics=[statistics_file(each, "true_taus") for each, _ in estimated],
            truths=[truth for _, truth in estimated],
            surrogates=[surrogate_file(each) for each, _ in estimated],
        output:
            table=table_files("extra_error_estimates"),
        params:
            **shown(
                tables.error_estimates,
                names=[each.name for each, _ in estimated],
                caption=ESTIMATES,
                reduced=reduced(SHORTFALLS),
            ),
        localrule: True
        log:
            f"{LOGS}/table/extra_error_estimates.log",
        conda:
            ENVIRONMENT
        shell:
            STAGE

    rule extra_error_estimates_figure:
        input:
            table=table_files("extra_error_estimates")[0],
        output:
            figure=figure_files("extra_error_estimates"),
        params:
            **shown(
                figures.error_estimates,
                caption=ESTIMATES,
                reduced=reduced(SHORTFALLS),
            ),
        localrule: True
        log:
            f"{LOGS}/figure/extra_error_estimates.log",
        conda:
            ENVIRONMENT
        shell:
            STAGE

    SHOWN += [rules.extra_error_estimates_table, rules.extra_error_estimates_figure]
