rule karhunen_loeve:
    """The leading modes of a model's random field."""
    output:
        field=f"{WORK}/{{model}}/field-d{{dim}}.npz",
    params:
        model=lambda w: model_of(w).for_field,
        modes=lambda w: int(w.dim),
    resources:
        **request(lambda w: costs.field(model_of(w), int(w.dim))),
    log:
        f"{LOGS}/karhunen_loeve/{{model}}/d{{dim}}.log",
    shell:
        stage(fields.karhunen_loeve)


rule assemble_operator:
    """The diffusion matrix as a map of the coefficients, so that solve jobs need neither MPI nor a form compiler."""
    output:
        operator=f"{WORK}/{{model}}/operator.npz",
    params:
        model=lambda w: model_of(w).for_operator,
    resources:
        **request(lambda w: costs.operator(model_of(w))),
    log:
        f"{LOGS}/assemble_operator/{{model}}.log",
    shell:
        stage(fields.assemble_operator)
