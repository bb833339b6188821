rule figure01:
    input:
        since=RECORDS,
    output:
        figure=figure_files("figure01_grid_sizes"),
    params:
        **shown(
            figures.grid_sizes,
            caption="Sparse-grid nodes against the dimension.",
            reduced="",
        ),
    localrule: True
    log:
        f"{LOGS}/figure/figure01_grid_sizes.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule extra_node_counts_table:
    input:
        since=RECORDS,
    output:
        table=table_files("extra_node_counts"),
    params:
        **shown(
            tables.node_counts,
            caption="Sparse-grid nodes, beside the paper's counts.",
            reduced="",
        ),
    localrule: True
    log:
        f"{LOGS}/table/extra_node_counts.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


SHOWN += [rules.figure01, rules.extra_node_counts_table]
