rule coarse_run:
    """The linear field u₁, from a small grid. `coarse-refined.npz` also keeps the curvature that the grid shows."""
    input:
        design=lambda w: design_file(experiment_with(w, "subdomains").coarse_run),
        solves=lambda w: range_files(experiment_of(w).coarse_run),
    output:
        coarse=f"{WORK}/{{experiment}}/{{kind,coarse|coarse-refined}}.npz",
    params:
        run=lambda w: run_spec(experiment_of(w).coarse_run),
        level=lambda w: experiment_of(w).scheme.coarse_level,
        method=lambda w: "paper" if w.kind == "coarse" else "refined",
    localrule: True
    log:
        f"{LOGS}/coarse_run/{{experiment}}/{{kind}}.log",
    shell:
        stage(adaptation.coarse_run)


rule partition:
    """The subdomain of each output."""
    input:
        coarse=f"{WORK}/{{experiment}}/coarse.npz",
    output:
        partition=f"{WORK}/{{experiment}}/partition.npz",
    params:
        model=lambda w: experiment_of(w).for_partition,
        subdomains=lambda w: experiment_of(w).subdomains,
    localrule: True
    log:
        f"{LOGS}/partition/{{experiment}}.log",
    shell:
        stage(adaptation.partition)


rule adapt_basis:
    """The input directions that explain most of u₁ on one subdomain."""
    input:
        coarse=f"{WORK}/{{experiment}}/coarse.npz",
        partition=f"{WORK}/{{experiment}}/partition.npz",
    output:
        basis=f"{WORK}/{{experiment}}/bases/{{subdomain}}.npz",
    localrule: True
    log:
        f"{LOGS}/adapt_basis/{{experiment}}/{{subdomain}}.log",
    shell:
        stage(adaptation.adapt_basis)


rule adapted_design:
    """A small grid along each subdomain's leading directions, or the probes that those grids leave solves for."""
    input:
        bases=lambda w: basis_files(experiment_of(w)),
    output:
        design=f"{WORK}/{{experiment}}/{{kind,subdomains|probes}}/design.npz",
    params:
        spec=lambda w: runs[f"{w.experiment}/{w.kind}"].design,
        scheme=lambda w: runs[f"{w.experiment}/{w.kind}"].placing,
    localrule: True
    log:
        f"{LOGS}/adapted_design/{{experiment}}/{{kind}}.log",
    shell:
        stage(designs.adapted_design)
