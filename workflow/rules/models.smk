# The field's eigen-solve. The other rules take everything but their files from this one.
rule karhunen_loeve:
    input:
        task_inputs,
    output:
        f"{WORK}/fields/{{karhunen_loeve}}.npz",
    log:
        f"{ROOT}/logs/karhunen_loeve/{{karhunen_loeve}}.log",
    conda:
        "../../envs/environment.yaml"
    threads: task_threads
    resources:
        mem_mb=task_memory,
        runtime=task_minutes,
    params:
        key=task_key,
        command=task_command,
    shell:
        "{params.command:q} > {log:q} 2>&1"


# DOLFINx meshes and assembles once, so that solve jobs need neither MPI nor a form compiler.
use rule karhunen_loeve as assemble_operator with:
    output:
        f"{WORK}/operators/{{assemble_operator}}.npz",
    log:
        f"{ROOT}/logs/assemble_operator/{{assemble_operator}}.log",
