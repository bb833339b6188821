rule coarse_run:
    """The linear field u₁, from a small grid. `coarse-refined.npz` also keeps the curvature that the grid shows."""
    input:
        solves=lambda w: range_files(experiment_with(w, "subdomains").coarse_run),
    output:
        coarse=f"{WORK}/{{experiment}}/{{kind,coarse|coarse-refined}}.npz",
    params:
        **stage(
            adaptation.coarse_run,
            run=lambda w: run_spec(experiment_of(w).coarse_run),
            method=lambda w: "paper" if w.kind == "coarse" else "refined",
        ),
    localrule: True
    log:
        f"{LOGS}/coarse_run/{{experiment}}/{{kind}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule adapt_bases:
    """The subdomain of each output, and the input directions that explain most of u₁ on each subdomain."""
    input:
        coarse=f"{WORK}/{{experiment}}/coarse.npz",
    output:
        bases=f"{WORK}/{{experiment}}/bases.npz",
    params:
        **stage(
            adaptation.adapt_bases,
            model=lambda w: experiment_of(w).for_partition,
            subdomains=lambda w: experiment_of(w).subdomains,
        ),
    localrule: True
    log:
        f"{LOGS}/adapt_bases/{{experiment}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule adapted_design:
    """A small grid along each subdomain's leading directions, or the probes that those grids leave solves for."""
    input:
        bases=f"{WORK}/{{experiment}}/bases.npz",
    output:
        design=f"{WORK}/{{experiment}}/{{kind,subdomains|probes}}/design.npz",
    params:
        **stage(
            designs.adapted_design,
            run=lambda w: run_spec(f"{w.experiment}/{w.kind}"),
            scheme=lambda w: runs[f"{w.experiment}/{w.kind}"].placing,
        ),
    localrule: True
    log:
        f"{LOGS}/adapted_design/{{experiment}}/{{kind}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE
