gpc, dd, dd_of_gpc = (playing(study, "diffusion", role) for role in ("gpc", "dd", "dd_of_gpc"))

# In few modes the solution is smooth enough for a finer grid to be the truth.
TRUTHS += [
    (each, reference_file(f"{gpc.name}/finer", "true_taus", "fit"))
    if each.dim == gpc.dim
    else (each, sampled_moments("sobol", each.model, each.dim, paper.diffusion.true_samples, "true_taus"))
    for each in study.reported
    if each.model is gpc.model
]
sizes = [{"degree": n + 1, "rank": n + 1} for n in range(min(dd.scheme.degree, dd.scheme.highest_rank(dd.dim)))]
LADDERS += [(dd, sizes, sampled_moments("sobol", dd.model, dd.dim, paper.diffusion.true_samples, "true_taus"))]
SHORTFALLS += [f"diffusion {note}" for note in short_fit(dd, modes=100)]

GPC, DD, NORM = f"Diffusion, d = {gpc.dim}:", f"Diffusion, d = {dd.dim}:", "largest pointwise relative error"
BOTH = f"Diffusion, d = {dd_of_gpc.dim}: DD on {dd_of_gpc.count} subdomains against full gPC at τ = 1"


rule table07:
    input:
        statistics=[statistics_file(gpc, "taus")],
        reference=direct_fit(gpc),
    output:
        table=table_files("table07_diffusion_gpc"),
    params:
        **shown(
            tables.numbered,
            number=7,
            rows_by={"tau": paper.taus},
            caption=f"{GPC} {NORM} of post-processed against direct gPC.",
            reduced=reduced(short_fit(gpc)),
        ),
    localrule: True
    log:
        f"{LOGS}/table/table07_diffusion_gpc.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule table08:
    input:
        statistics=[statistics_file(dd, "taus")],
        reference=direct_fit(dd),
    output:
        table=table_files("table08_diffusion_dd"),
    params:
        **shown(
            tables.numbered,
            number=8,
            rows_by={"tau": paper.taus},
            caption=f"{DD} {NORM} of post-processed against direct DD.",
            reduced=reduced(short_fit(dd, modes=100)),
        ),
    localrule: True
    log:
        f"{LOGS}/table/table08_diffusion_dd.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure08:
    input:
        fit=fit_file(gpc),
        direct=direct_fit(gpc),
    output:
        figure=figure_files("figure08_densities_gpc"),
    params:
        **shown(
            diffusion_figures.densities,
            taus=paper.taus,
            centre=centre_output(gpc),
            caption=f"{GPC} densities at the centre, from direct and from post-processed gPC.",
            reduced=reduced(short_fit(gpc)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure08_densities_gpc.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure09:
    input:
        statistics=statistics_file(gpc, "taus"),
        direct=direct_fit(gpc),
    output:
        figure=figure_files("figure09_mean_gpc"),
    params:
        **shown(
            diffusion_figures.mean_fields,
            mesh=mesh_of(gpc),
            caption=f"{GPC} the mean from direct and from post-processed gPC.",
            reduced=reduced(short_fit(gpc)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure09_mean_gpc.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure10:
    input:
        field=field_file(dd),
        bases=bases_file(dd),
    output:
        figure=figure_files("figure10_diffusion_eigenvalues"),
    params:
        **shown(
            figures.eigenvalues,
            dim=dd.dim,
            subdomains=3,
            caption=f"{DD} eigenvalues of the field's covariance, and of the coarse solution's on the first subdomains.",
            reduced=reduced(short_fit(dd, modes=100)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure10_diffusion_eigenvalues.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure11:
    input:
        fit=fit_file(dd),
        direct=direct_fit(dd),
    output:
        figure=figure_files("figure11_densities_dd"),
    params:
        **shown(
            diffusion_figures.densities,
            taus=paper.taus,
            centre=centre_output(dd),
            caption=f"{DD} densities at the centre, from direct and from post-processed DD.",
            reduced=reduced(short_fit(dd, modes=100)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure11_densities_dd.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure12:
    input:
        statistics=statistics_file(dd, "taus"),
        direct=direct_fit(dd),
    output:
        figure=figure_files("figure12_mean_dd"),
    params:
        **shown(
            diffusion_figures.mean_fields,
            mesh=mesh_of(dd),
            caption=f"{DD} the mean from direct and from post-processed DD.",
            reduced=reduced(short_fit(dd, modes=100)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure12_mean_dd.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule extra_probability_box_figure:
    input:
        fit=fit_file(playing(study, "diffusion", "dd", method="refined")),
    output:
        figure=figure_files("extra_probability_box"),
    params:
        **shown(
            diffusion_figures.probability_box,
            centre=centre_output(dd),
            caption=f"{DD} the probability box at the centre, by the refined method.",
            reduced=reduced(short_fit(dd, modes=100)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/extra_probability_box.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


low = study.variant(dd.name, budget=paper.diffusion.event_budget, low=centre_output(dd))


rule extra_small_probability_figure:
    input:
        fit=fit_file(low),
        field=field_file(low),
        operator=operator_file(low.model),
    output:
        figure=figure_files("extra_small_probability"),
    params:
        **shown(
            small_probability.small_probability,
            model=low.model.for_solves,
            event=low.aim.settings["event"],
            samples=paper.diffusion.true_samples // 16,
            seed=paper.seed,
            caption=f"{DD} the probability of a low value at the centre, beside importance sampling with two standard errors.",
            reduced=reduced(short_fit(dd, modes=100)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/extra_small_probability.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule extra_dd_against_gpc_table:
    input:
        dd=statistics_file(dd_of_gpc, 1),
        gpc=statistics_file(gpc, 1),
    output:
        table=table_files("extra_dd_against_gpc"),
    params:
        **shown(
            tables.dd_against_gpc,
            rank=dd_of_gpc.scheme.rank,
            caption=f"{BOTH}, as the {NORM}. The paper quotes its values with no norm.",
            reduced=reduced(short_fit(gpc)),
        ),
    localrule: True
    log:
        f"{LOGS}/table/extra_dd_against_gpc.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule extra_dd_against_gpc_figure:
    input:
        dd=statistics_file(dd_of_gpc, 1),
        gpc=statistics_file(gpc, 1),
    output:
        figure=figure_files("extra_dd_against_gpc"),
    params:
        **shown(
            diffusion_figures.dd_against_gpc,
            mesh=mesh_of(dd),
            caption=f"{BOTH}.",
            reduced=reduced(short_fit(gpc)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/extra_dd_against_gpc.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


SHOWN += [
    rules.table07, rules.table08, rules.figure08, rules.figure09, rules.figure10, rules.figure11, rules.figure12,
    rules.extra_probability_box_figure, rules.extra_small_probability_figure,
    rules.extra_dd_against_gpc_table, rules.extra_dd_against_gpc_figure,
]
