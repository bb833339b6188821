wildcard_constraints:
    run=r"[^/]+",
    start=r"\d+",
    stop=r"\d+",
    subdomain=r"\d+",
    page="report",
    manifest="manifest",


# The groups (all, tables, figures, surrogates, answers, report), and each table and figure: table07, figure08 and so on.
for target, paths in pipeline.targets.items():

    rule:
        name:
            target
        input:
            paths,
