# An experiment's questions.
use rule karhunen_loeve as answer with:
    output:
        [f"{ROOT}/answers/{{answer}}/{name}.csv" for name in ANSWERS],
    log:
        f"{ROOT}/logs/answer/{{answer}}.log",


# One table.
use rule karhunen_loeve as table with:
    output:
        multiext(f"{ROOT}/tables/{{table}}", ".csv", ".tex"),
    log:
        f"{ROOT}/logs/table/{{table}}.log",


# One figure.
use rule karhunen_loeve as figure with:
    output:
        multiext(f"{ROOT}/figures/{{figure}}", ".png", ".pdf"),
    log:
        f"{ROOT}/logs/figure/{{figure}}.log",


# One experiment's share of the report.
use rule karhunen_loeve as page_data with:
    output:
        f"{WORK}/pages/{{page_data}}.json",
    log:
        f"{ROOT}/logs/page_data/{{page_data}}.log",


# The report.
use rule karhunen_loeve as page with:
    output:
        f"{ROOT}/{{page}}.html",
    log:
        f"{ROOT}/logs/page/{{page}}.log",


# Settings, seeds, versions, counts and times.
use rule karhunen_loeve as manifest with:
    output:
        f"{ROOT}/{{manifest}}.json",
    log:
        f"{ROOT}/logs/manifest/{{manifest}}.log",


# Copies the results to the snapshot. With no output, it runs whenever it is asked for.
rule publish:
    input:
        snapshot_inputs,
    log:
        f"{ROOT}/logs/publish/publish.log",
    conda:
        "../../envs/environment.yaml"
    params:
        command=snapshot_command("publish"),
    shell:
        "{params.command:q} > {log:q} 2>&1"


# Fails if the results differ from the snapshot. With no output, it runs whenever it is asked for.
rule verify:
    input:
        snapshot_inputs,
    log:
        f"{ROOT}/logs/verify/verify.log",
    conda:
        "../../envs/environment.yaml"
    params:
        command=snapshot_command("verify"),
    shell:
        "{params.command:q} > {log:q} 2>&1"
