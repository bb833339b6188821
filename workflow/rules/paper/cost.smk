# Each part has named an experiment, with variants of it that cost more and more.
compared = {
    f"{each.model.label}, d = {each.dim}": [
        *(study.variant(each.name, method=method, **size) for method in ("paper", "refined") for size in sizes),
        *(study.variant(each.name, budget=budget, seed=paper.seed) for budget in paper.budgets),
    ]
    for each, sizes, _ in LADDERS
}
COST = (
    "True error against solves: the worst over the outputs and τ, as a share of the largest deviation. "
    "Sobol sampling gets that many solves at each τ, and the others in all."
)


rule extra_error_against_solves_table:
    input:
        statistics=[statistics_file(each, "true_taus") for variants in compared.values() for each in variants],
        samples=[
            sampled_moments("plain-sobol", each.model, each.dim, max(paper.budgets), "true_taus") for each, *_ in LADDERS
        ],
        truths=[truth for *_, truth in LADDERS],
    output:
        table=table_files("extra_error_against_solves"),
    params:
        **shown(
            cost.error_table,
            methods={name: [each.scheme.method for each in variants] for name, variants in compared.items()},
            budgets=paper.budgets,
            caption=COST,
            reduced=reduced(SHORTFALLS),
        ),
    localrule: True
    log:
        f"{LOGS}/table/extra_error_against_solves.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule extra_error_against_solves_figure:
    input:
        table=table_files("extra_error_against_solves")[0],
    output:
        figure=figure_files("extra_error_against_solves"),
    params:
        **shown(
            cost.error_figure,
            caption=COST,
            reduced=reduced(SHORTFALLS),
        ),
    localrule: True
    log:
        f"{LOGS}/figure/extra_error_against_solves.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


SHOWN += [rules.extra_error_against_solves_table, rules.extra_error_against_solves_figure]
