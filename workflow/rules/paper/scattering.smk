chosen = paper.scattering
gpc, dd = playing(study, "scattering", "gpc"), playing(study, "scattering", "dd")
cylinders = gpc.model
monte_carlo = lambda taus: sampled_moments(
    "monte-carlo", cylinders, cylinders.kind.most_modes(), chosen.monte_carlo_samples, taus
)
sobol = lambda each, taus: sampled_moments("sobol", each.model, each.dim, chosen.true_samples, taus)
few = short_sample(chosen.monte_carlo_samples)

# Resonances could spoil a finer grid, so the truth is sampled.
TRUTHS += [(each, sobol(each, paper.true_taus)) for each in study.reported if each.model is cylinders]
LADDERS += [(gpc, [{"degree": n + 1} for n in range(min(3, gpc.scheme.degree))], sobol(gpc, paper.true_taus))]
SHORTFALLS += [f"scattering {note}" for note in short_fit(gpc)]

NORM = "Scattering: relative error in the maximum norm of"
LAYOUT = "The paper's wavenumber and centres are unknown, so its values are for scale only."
SAMPLED = f"against Monte Carlo. An error near the reference's standard error (s.e.) is only noise. {LAYOUT}"


rule table01:
    input:
        statistics=[statistics_file(playing(study, "scattering", "gpc", modes=d), 1) for d in chosen.modes],
        references=monte_carlo([1.0]),
    output:
        table=table_files("table01_scattering_gpc"),
    params:
        number=1,
        rows_by={"d": chosen.modes},
        caption=f"{NORM} the gPC mean {SAMPLED}",
        reduced=reduced(short_fit(gpc), few),
    log:
        f"{LOGS}/table/table01_scattering_gpc.log",
    shell:
        stage(tables.numbered)


rule table02:
    input:
        statistics=[statistics_file(playing(study, "scattering", "dd", rank=r), 1) for r in chosen.ranks],
        references=monte_carlo([1.0]),
    output:
        table=table_files("table02_scattering_dd"),
    params:
        number=2,
        rows_by={"r": chosen.ranks},
        caption=f"{NORM} the DD mean {SAMPLED}",
        reduced=reduced(short_fit(dd), few),
    log:
        f"{LOGS}/table/table02_scattering_dd.log",
    shell:
        stage(tables.numbered)


rule table03:
    input:
        statistics=[statistics_file(dd, "monte_carlo_taus")],
        references=monte_carlo(chosen.monte_carlo_taus),
    output:
        table=table_files("table03_scattering_dd_monte_carlo"),
    params:
        number=3,
        rows_by={"tau": chosen.monte_carlo_taus},
        caption=f"{NORM} the post-processed DD mean {SAMPLED}",
        reduced=reduced(short_fit(dd), few),
    log:
        f"{LOGS}/table/table03_scattering_dd_monte_carlo.log",
    shell:
        stage(tables.numbered)


rule table04:
    input:
        statistics=[statistics_file(gpc, "monte_carlo_taus")],
        references=monte_carlo(chosen.monte_carlo_taus),
    output:
        table=table_files("table04_scattering_gpc_monte_carlo"),
    params:
        number=4,
        rows_by={"tau": chosen.monte_carlo_taus},
        caption=f"{NORM} the post-processed gPC mean {SAMPLED}",
        reduced=reduced(short_fit(gpc), few),
    log:
        f"{LOGS}/table/table04_scattering_gpc_monte_carlo.log",
    shell:
        stage(tables.numbered)


rule table05:
    input:
        statistics=[statistics_file(gpc, "taus")],
        references=direct_fits(gpc, paper.taus),
    output:
        table=table_files("table05_scattering_gpc_direct"),
    params:
        number=5,
        rows_by={"tau": paper.taus},
        caption=f"{NORM} post-processed against direct gPC. {LAYOUT}",
        reduced=reduced(short_fit(gpc)),
    log:
        f"{LOGS}/table/table05_scattering_gpc_direct.log",
    shell:
        stage(tables.numbered)


rule table06:
    input:
        statistics=[statistics_file(dd, "taus")],
        references=direct_fits(dd, paper.taus),
    output:
        table=table_files("table06_scattering_dd_direct"),
    params:
        number=6,
        rows_by={"tau": paper.taus},
        caption=f"{NORM} post-processed against direct DD. {LAYOUT}",
        reduced=reduced(short_fit(dd)),
    log:
        f"{LOGS}/table/table06_scattering_dd_direct.log",
    shell:
        stage(tables.numbered)


rule figure02:
    output:
        figure=figure_files("figure02_cylinders"),
    params:
        settings=cylinders.kind.settings,
        seed=paper.seed,
        caption="A sample of the cylinders.",
        reduced=reduced(short_model(gpc)),
    log:
        f"{LOGS}/figure/figure02_cylinders.log",
    shell:
        stage(scattering_figures.cylinders)


rule figure03:
    output:
        figure=figure_files("figure03_cross_section"),
    params:
        settings=cylinders.kind.settings,
        seed=paper.seed,
        caption="The cross section of that sample, in decibels.",
        reduced=reduced(short_model(gpc)),
    log:
        f"{LOGS}/figure/figure03_cross_section.log",
    shell:
        stage(scattering_figures.cross_section)


rule figure04:
    input:
        field=field_file(dd),
        bases=basis_files(dd),
    output:
        figure=figure_files("figure04_scattering_eigenvalues"),
    params:
        dim=dd.dim,
        caption="Scattering: eigenvalues of the field's covariance, and of the coarse solution's on each subdomain.",
        reduced=reduced([note for note in short_fit(dd) if not note.startswith("degree")]),
    log:
        f"{LOGS}/figure/figure04_scattering_eigenvalues.log",
    shell:
        stage(figures.eigenvalues)


rule figure05:
    input:
        full=statistics_file(gpc, 1),
        split=statistics_file(dd, 1),
        sampled=monte_carlo([1.0])[0],
    output:
        figure=figure_files("figure05_scattering_mean"),
    params:
        moment="mean",
        dim=gpc.dim,
        rank=dd.scheme.rank,
        subdomains=dd.count,
        caption="Scattering: the mean by gPC and by DD. Dotted lines are the subdomains' edges.",
        reduced=reduced(short_fit(gpc), short_fit(dd), few),
    log:
        f"{LOGS}/figure/figure05_scattering_mean.log",
    shell:
        stage(scattering_figures.gpc_and_dd)


rule figure06:
    input:
        full=statistics_file(gpc, 1),
        split=statistics_file(dd, 1),
        sampled=monte_carlo([1.0])[0],
    output:
        figure=figure_files("figure06_scattering_std"),
    params:
        moment="variance",
        dim=gpc.dim,
        rank=dd.scheme.rank,
        subdomains=dd.count,
        caption="Scattering: the standard deviation by gPC and by DD. Dotted lines are the subdomains' edges.",
        reduced=reduced(short_fit(gpc), short_fit(dd), few),
    log:
        f"{LOGS}/figure/figure06_scattering_std.log",
    shell:
        stage(scattering_figures.gpc_and_dd)


rule figure07:
    input:
        fit=fit_file(dd),
        sampled=monte_carlo(chosen.monte_carlo_taus),
    output:
        figure=figure_files("figure07_backscatter"),
    params:
        angle=backward_output(dd),
        taus=chosen.monte_carlo_taus,
        seed=paper.seed,
        caption="The backscattered cross section against τ, post-processed from DD. Histograms show the middle 98%.",
        reduced=reduced(short_fit(dd), few),
    log:
        f"{LOGS}/figure/figure07_backscatter.log",
    shell:
        stage(scattering_figures.backscatter)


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
        truths=[sobol(each, [1.0])[0] for each in tops],
        held_out_designs=[design_file(run) for run in checks],
        held_out_solves=lambda w: [path for run in checks for path in range_files(run)],
    output:
        figure=figure_files("extra_resonances"),
    params:
        held_out_runs=[run_spec(run) for run in checks],
        models=[each.model.kind.settings for each in tops],
        dim=tops[0].dim,
        caption="A limit of sparse grids. Where the gaps between cylinders resonate (a), a higher degree does harm (b).",
        reduced=reduced(short_fit(gpc, modes=6)),
    log:
        f"{LOGS}/figure/extra_resonances.log",
    shell:
        stage(resonance_figure.resonances)
