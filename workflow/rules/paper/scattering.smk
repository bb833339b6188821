chosen = paper.scattering
gpc, dd = playing(study, "scattering", "gpc"), playing(study, "scattering", "dd")
cylinders = gpc.model
sample = "monte-carlo", cylinders, cylinders.kind.most_modes(), chosen.monte_carlo_samples
monte_carlo = sampled_moments(*sample, "monte_carlo_taus")
monte_carlo_at_1 = monte_carlo if 1 in chosen.monte_carlo_taus else sampled_moments(*sample, 1)
sobol = lambda each, taus: sampled_moments("sobol", each.model, each.dim, chosen.true_samples, taus)
few = short_sample(chosen.monte_carlo_samples)

# Resonances could spoil a finer grid, so the truth is sampled.
TRUTHS += [(each, sobol(each, "true_taus")) for each in study.reported if each.model is cylinders]
LADDERS += [(gpc, [{"degree": n + 1} for n in range(min(3, gpc.scheme.degree))], sobol(gpc, "true_taus"))]
SHORTFALLS += [f"scattering {note}" for note in short_fit(gpc)]

NORM = "Scattering: relative error in the maximum norm of"
LAYOUT = "The paper's wavenumber and centres are unknown, so its values are for scale only."
SAMPLED = f"against Monte Carlo. An error near the reference's standard error (s.e.) is only noise. {LAYOUT}"


rule table01:
    input:
        statistics=[statistics_file(playing(study, "scattering", "gpc", modes=d), 1) for d in chosen.modes],
        reference=monte_carlo_at_1,
    output:
        table=table_files("table01_scattering_gpc"),
    params:
        **shown(
            tables.numbered,
            number=1,
            rows_by={"d": chosen.modes},
            caption=f"{NORM} the gPC mean {SAMPLED}",
            reduced=reduced(short_fit(gpc), few),
        ),
    localrule: True
    log:
        f"{LOGS}/table/table01_scattering_gpc.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule table02:
    input:
        statistics=[statistics_file(playing(study, "scattering", "dd", rank=r), 1) for r in chosen.ranks],
        reference=monte_carlo_at_1,
    output:
        table=table_files("table02_scattering_dd"),
    params:
        **shown(
            tables.numbered,
            number=2,
            rows_by={"r": chosen.ranks},
            caption=f"{NORM} the DD mean {SAMPLED}",
            reduced=reduced(short_fit(dd), few),
        ),
    localrule: True
    log:
        f"{LOGS}/table/table02_scattering_dd.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule table03:
    input:
        statistics=[statistics_file(dd, "monte_carlo_taus")],
        reference=monte_carlo,
    output:
        table=table_files("table03_scattering_dd_monte_carlo"),
    params:
        **shown(
            tables.numbered,
            number=3,
            rows_by={"tau": chosen.monte_carlo_taus},
            caption=f"{NORM} the post-processed DD mean {SAMPLED}",
            reduced=reduced(short_fit(dd), few),
        ),
    localrule: True
    log:
        f"{LOGS}/table/table03_scattering_dd_monte_carlo.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule table04:
    input:
        statistics=[statistics_file(gpc, "monte_carlo_taus")],
        reference=monte_carlo,
    output:
        table=table_files("table04_scattering_gpc_monte_carlo"),
    params:
        **shown(
            tables.numbered,
            number=4,
            rows_by={"tau": chosen.monte_carlo_taus},
            caption=f"{NORM} the post-processed gPC mean {SAMPLED}",
            reduced=reduced(short_fit(gpc), few),
        ),
    localrule: True
    log:
        f"{LOGS}/table/table04_scattering_gpc_monte_carlo.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule table05:
    input:
        statistics=[statistics_file(gpc, "taus")],
        reference=direct_fit(gpc),
    output:
        table=table_files("table05_scattering_gpc_direct"),
    params:
        **shown(
            tables.numbered,
            number=5,
            rows_by={"tau": paper.taus},
            caption=f"{NORM} post-processed against direct gPC. {LAYOUT}",
            reduced=reduced(short_fit(gpc)),
        ),
    localrule: True
    log:
        f"{LOGS}/table/table05_scattering_gpc_direct.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule table06:
    input:
        statistics=[statistics_file(dd, "taus")],
        reference=direct_fit(dd),
    output:
        table=table_files("table06_scattering_dd_direct"),
    params:
        **shown(
            tables.numbered,
            number=6,
            rows_by={"tau": paper.taus},
            caption=f"{NORM} post-processed against direct DD. {LAYOUT}",
            reduced=reduced(short_fit(dd)),
        ),
    localrule: True
    log:
        f"{LOGS}/table/table06_scattering_dd_direct.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure02:
    input:
        since=RECORDS,
    output:
        figure=figure_files("figure02_cylinders"),
    params:
        **shown(
            scattering_figures.cylinders,
            settings=cylinders.kind.settings,
            seed=paper.seed,
            caption="A sample of the cylinders.",
            reduced=reduced(short_model(gpc)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure02_cylinders.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure03:
    input:
        since=RECORDS,
    output:
        figure=figure_files("figure03_cross_section"),
    params:
        **shown(
            scattering_figures.cross_section,
            settings=cylinders.kind.settings,
            seed=paper.seed,
            caption="The cross section of that sample, in decibels.",
            reduced=reduced(short_model(gpc)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure03_cross_section.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure04:
    input:
        field=field_file(dd),
        bases=bases_file(dd),
    output:
        figure=figure_files("figure04_scattering_eigenvalues"),
    params:
        **shown(
            figures.eigenvalues,
            dim=dd.dim,
            subdomains=dd.count,
            caption="Scattering: eigenvalues of the field's covariance, and of the coarse solution's on each subdomain.",
            reduced=reduced([note for note in short_fit(dd) if not note.startswith("degree")]),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure04_scattering_eigenvalues.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure05:
    input:
        full=statistics_file(gpc, 1),
        split=statistics_file(dd, 1),
        sampled=monte_carlo_at_1,
    output:
        figure=figure_files("figure05_scattering_mean"),
    params:
        **shown(
            scattering_figures.gpc_and_dd,
            moment="mean",
            dim=gpc.dim,
            rank=dd.scheme.rank,
            subdomains=dd.count,
            caption="Scattering: the mean by gPC and by DD. Dotted lines are the subdomains' edges.",
            reduced=reduced(short_fit(gpc), short_fit(dd), few),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure05_scattering_mean.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure06:
    input:
        full=statistics_file(gpc, 1),
        split=statistics_file(dd, 1),
        sampled=monte_carlo_at_1,
    output:
        figure=figure_files("figure06_scattering_std"),
    params:
        **shown(
            scattering_figures.gpc_and_dd,
            moment="variance",
            dim=gpc.dim,
            rank=dd.scheme.rank,
            subdomains=dd.count,
            caption="Scattering: the standard deviation by gPC and by DD. Dotted lines are the subdomains' edges.",
            reduced=reduced(short_fit(gpc), short_fit(dd), few),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure06_scattering_std.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule figure07:
    input:
        fit=fit_file(dd),
        sampled=monte_carlo,
    output:
        figure=figure_files("figure07_backscatter"),
    params:
        **shown(
            scattering_figures.backscatter,
            angle=backward_output(dd),
            taus=chosen.monte_carlo_taus,
            seed=paper.seed,
            caption="The backscattered cross section against τ, post-processed from DD. Histograms show the middle 98%.",
            reduced=reduced(short_fit(dd), few),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure07_backscatter.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


# The same gPC in six modes, for each degree: at the study's wavenumber, and at a resonant one.
ladders = [
    [playing(study, "scattering", "gpc", **k, modes=min(6, gpc.dim), degree=n + 1) for n in range(gpc.scheme.degree)]
    for k in ({}, {"wavenumber": "resonant"})
]
tops = [ladder[-1] for ladder in ladders]
checks = [f"{each.model.name}/held-out-d{each.dim}-n{each.settings.held_out or 257}" for each in tops]


rule extra_resonances_figure:
    input:
        fits=[fit_file(each) for ladder in ladders for each in ladder],
        truths=[sobol(each, 1) for each in tops],
        held_out_solves=lambda w: [path for run in checks for path in range_files(run)],
    output:
        figure=figure_files("extra_resonances"),
    params:
        **shown(
            resonance_figure.resonances,
            held_out_runs=[run_spec(run) for run in checks],
            models=[each.model.kind.settings for each in tops],
            dim=tops[0].dim,
            caption="A limit of sparse grids. Where the gaps between cylinders resonate (a), a higher degree does harm (b).",
            reduced=reduced(short_fit(gpc, modes=6)),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/extra_resonances.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


SHOWN += [
    rules.table01, rules.table02, rules.table03, rules.table04, rules.table05, rules.table06, rules.figure02,
    rules.figure03, rules.figure04, rules.figure05, rules.figure06, rules.figure07, rules.extra_resonances_figure,
]
