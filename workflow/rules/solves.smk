# A range of nodes. The solves go to the store, where Snakemake cannot delete them; the output is a receipt.
# Solves go first, so that a run does not end on one long job.
use rule karhunen_loeve as solve with:
    output:
        f"{WORK}/solves/{{run}}/{{start}}-{{stop}}.npz",
    log:
        f"{ROOT}/logs/solve/{{run}}/{{start}}-{{stop}}.log",
    priority: 2


# A range of a reference run's nodes, reduced to sums inside the job.
use rule karhunen_loeve as solve_and_reduce with:
    output:
        temp(f"{WORK}/sums/{{run}}/{{start}}-{{stop}}.npz"),
    log:
        f"{ROOT}/logs/solve_and_reduce/{{run}}/{{start}}-{{stop}}.log",
    priority: 1


# A run that shares nodes with this one waits here, and then finds them in the store.
rule solved:
    input:
        run_chunks,
    output:
        touch(f"{WORK}/solved/{{run}}"),
    log:
        f"{ROOT}/logs/solved/{{run}}.log",
