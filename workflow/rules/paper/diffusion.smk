gpc, dd, dd_of_gpc = (playing(study, "diffusion", role) for role in ("gpc", "dd", "dd_of_gpc"))

# In few modes the solution is smooth enough for a finer grid to be the truth.
TRUTHS += [
    (each, reference_files(f"{gpc.name}/finer", paper.true_taus, "fit"))
    if each.dim == gpc.dim
    else (each, sampled_moments("sobol", each.model, each.dim, paper.diffusion.true_samples, paper.true_taus))
    for each in study.reported
    if each.model is gpc.model
]
sizes = [{"degree": n + 1, "rank": n + 1} for n in range(min(dd.scheme.degree, dd.scheme.highest_rank(dd.dim)))]
LADDERS += [(dd, sizes, sampled_moments("sobol", dd.model, dd.dim, paper.diffusion.true_samples, paper.true_taus))]
SHORTFALLS += [f"diffusion {note}" for note in short_fit(dd, modes=100)]

GPC, DD, NORM = f"Diffusion, d = {gpc.dim}:", f"Diffusion, d = {dd.dim}:", "largest pointwise relative error"
BOTH = f"Diffusion, d = {dd_of_gpc.dim}: DD on {dd_of_gpc.count} subdomains against full gPC at τ = 1"


rule table07:
    input:
        statistics=[statistics_file(gpc, "taus")],
        references=direct_fits(gpc, paper.taus),
    output:
        table=table_files("table07_diffusion_gpc"),
    params:
        number=7,
        rows_by={"tau": paper.taus},
        caption=f"{GPC} {NORM} of post-processed against direct gPC.",
        reduced=reduced(short_fit(gpc)),
    log:
        f"{LOGS}/table/table07_diffusion_gpc.log",
    shell:
        stage(tables.numbered)


rule table08:
    input:
        statistics=[statistics_file(dd, "taus")],
        references=direct_fits(dd, paper.taus),
    output:
        table=table_files("table08_diffusion_dd"),
    params:
        number=8,
        rows_by={"tau": paper.taus},
        caption=f"{DD} {NORM} of post-processed against direct DD.",
        reduced=reduced(short_fit(dd, modes=100)),
    log:
        f"{LOGS}/table/table08_diffusion_dd.log",
    shell:
        stage(tables.numbered)


rule figure08:
    input:
        fit=fit_file(gpc),
        direct=direct_fits(gpc, paper.taus),
    output:
        figure=figure_files("figure08_densities_gpc"),
    params:
        taus=paper.taus,
        centre=centre_output(gpc),
        caption=f"{GPC} densities at the centre, from direct and from post-processed gPC.",
        reduced=reduced(short_fit(gpc)),
    log:
        f"{LOGS}/figure/figure08_densities_gpc.log",
    shell:
        stage(diffusion_figures.densities)


rule figure09:
    input:
        statistics=statistics_file(gpc, "taus"),
        direct=direct_fits(gpc, [min(paper.taus)])[0],
    output:
        figure=figure_files("figure09_mean_gpc"),
    params:
        mesh=mesh_of(gpc),
        caption=f"{GPC} the mean from direct and from post-processed gPC.",
        reduced=reduced(short_fit(gpc)),
    log:
        f"{LOGS}/figure/figure09_mean_gpc.log",
    shell:
        stage(diffusion_figures.mean_fields)


rule figure10:
    input:
        field=field_file(dd),
        bases=basis_files(dd)[:3],
    output:
        figure=figure_files("figure10_diffusion_eigenvalues"),
    params:
        dim=dd.dim,
        caption=f"{DD} eigenvalues of the field's covariance, and of the coarse solution's on the first subdomains.",
        reduced=reduced(short_fit(dd, modes=100)),
    log:
        f"{LOGS}/figure/figure10_diffusion_eigenvalues.log",
    shell:
        stage(figures.eigenvalues)


rule figure11:
    input:
        fit=fit_file(dd),
        direct=direct_fits(dd, paper.taus),
    output:
        figure=figure_files("figure11_densities_dd"),
    params:
        taus=paper.taus,
        centre=centre_output(dd),
        caption=f"{DD} densities at the centre, from direct and from post-processed DD.",
        reduced=reduced(short_fit(dd, modes=100)),
    log:
        f"{LOGS}/figure/figure11_densities_dd.log",
    shell:
        stage(diffusion_figures.densities)


rule figure12:
    input:
        statistics=statistics_file(dd, "taus"),
        direct=direct_fits(dd, [min(paper.taus)])[0],
    output:
        figure=figure_files("figure12_mean_dd"),
    params:
        mesh=mesh_of(dd),
        caption=f"{DD} the mean from direct and from post-processed DD.",
        reduced=reduced(short_fit(dd, modes=100)),
    log:
        f"{LOGS}/figure/figure12_mean_dd.log",
    shell:
        stage(diffusion_figures.mean_fields)


rule extra_probability_box_figure:
    input:
        fit=fit_file(playing(study, "diffusion", "dd", method="refined")),
    output:
        figure=figure_files("extra_probability_box"),
    params:
        centre=centre_output(dd),
        caption=f"{DD} the probability box at the centre, by the refined method.",
        reduced=reduced(short_fit(dd, modes=100)),
    log:
        f"{LOGS}/figure/extra_probability_box.log",
    shell:
        stage(diffusion_figures.probability_box)


rule extra_dd_against_gpc_table:
    input:
        dd=statistics_file(dd_of_gpc, 1),
        gpc=statistics_file(gpc, 1),
    output:
        table=table_files("extra_dd_against_gpc"),
    params:
        rank=dd_of_gpc.scheme.rank,
        caption=f"{BOTH}, as the {NORM}. The paper quotes its values with no norm.",
        reduced=reduced(short_fit(gpc)),
    log:
        f"{LOGS}/table/extra_dd_against_gpc.log",
    shell:
        stage(tables.dd_against_gpc)


rule extra_dd_against_gpc_figure:
    input:
        dd=statistics_file(dd_of_gpc, 1),
        gpc=statistics_file(gpc, 1),
    output:
        figure=figure_files("extra_dd_against_gpc"),
    params:
        mesh=mesh_of(dd),
        caption=f"{BOTH}.",
        reduced=reduced(short_fit(gpc)),
    log:
        f"{LOGS}/figure/extra_dd_against_gpc.log",
    shell:
        stage(diffusion_figures.dd_against_gpc)
