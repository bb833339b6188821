# The study's own experiments against the true solution.
estimated = [(each, truths) for each, truths in TRUTHS if each.held_out_run or each.settings.budget]
panels = {}
for each, _ in TRUTHS:
    panels.setdefault(f"{each.model.label}, d = {each.dim}", []).append(each.name)

AGAINST_TRUTH = "Each experiment against the true solution, in each model's norm."
ESTIMATES = "The largest estimated against the largest true absolute error, at each τ. The figure leaves out errors within three standard errors of the reference."


rule extra_methods_against_truth_table:
    input:
        statistics=[statistics_file(each, "true_taus") for each, _ in TRUTHS],
        truths=[path for _, truths in TRUTHS for path in truths],
    output:
        table=table_files("extra_methods_against_truth"),
    params:
        experiments=[{"name": e.name, "method": e.scheme.method, "model": e.model.label} for e, _ in TRUTHS],
        caption=f"{AGAINST_TRUTH} s.e. is the standard error.",
        reduced=reduced(SHORTFALLS),
    log:
        f"{LOGS}/table/extra_methods_against_truth.log",
    shell:
        stage(tables.against_truth)


rule extra_methods_against_truth_figure:
    input:
        table=table_files("extra_methods_against_truth")[0],
    output:
        figure=figure_files("extra_methods_against_truth"),
    params:
        panels=panels,
        caption=AGAINST_TRUTH,
        reduced=reduced(SHORTFALLS),
    log:
        f"{LOGS}/figure/extra_methods_against_truth.log",
    shell:
        stage(figures.against_truth)


if estimated:

    rule extra_error_estimates_table:
        input:
            statistics=[statistics_file(each, "true_taus") for each, _ in estimated],
            truths=[path for _, truths in estimated for path in truths],
            surrogates=[surrogate_file(each) for each, _ in estimated],
        output:
            table=table_files("extra_error_estimates"),
        params:
            names=[each.name for each, _ in estimated],
            caption=ESTIMATES,
            reduced=reduced(SHORTFALLS),
        log:
            f"{LOGS}/table/extra_error_estimates.log",
        shell:
            stage(tables.error_estimates)

    rule extra_error_estimates_figure:
        input:
            table=table_files("extra_error_estimates")[0],
        output:
            figure=figure_files("extra_error_estimates"),
        params:
            caption=ESTIMATES,
            reduced=reduced(SHORTFALLS),
        log:
            f"{LOGS}/figure/extra_error_estimates.log",
        shell:
            stage(figures.error_estimates)
