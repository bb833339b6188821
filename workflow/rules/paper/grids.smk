rule figure01:
    output:
        figure=figure_files("figure01_grid_sizes"),
    params:
        caption="Sparse-grid nodes against the dimension.",
        reduced="",
    log:
        f"{LOGS}/figure/figure01_grid_sizes.log",
    shell:
        stage(figures.grid_sizes)


rule extra_node_counts_table:
    output:
        table=table_files("extra_node_counts"),
    params:
        caption="Sparse-grid nodes, beside the paper's counts.",
        reduced="",
    log:
        f"{LOGS}/table/extra_node_counts.log",
    shell:
        stage(tables.node_counts)
