rule karhunen_loeve:
    """The leading modes of a model's random field."""
    input:
        since=RECORDS,
    output:
        field=f"{WORK}/{{model}}/field-{{modes}}.npz",
    params:
        **stage(
            fields.karhunen_loeve,
            model=lambda w: model_of(w).for_field,
            modes=lambda w: labelled_modes(w.modes),
        ),
    resources:
        **request(lambda w: costs.field(model_of(w), labelled_modes(w.modes))),
    log:
        f"{LOGS}/karhunen_loeve/{{model}}/{{modes}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule named_inputs:
    """Each field's fixed basis and its measurements, in which all values of the unknowns are drawn."""
    input:
        since=RECORDS,
    output:
        inputs=f"{WORK}/{{model}}/inputs.npz",
    params:
        **stage(fields.named_inputs, model=lambda w: model_of(w).for_field),
    resources:
        **request(lambda w: costs.field(model_of(w), None)),
    log:
        f"{LOGS}/named_inputs/{{model}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE


rule assemble_operator:
    """The diffusion matrix as a map of the coefficients, so that solve jobs need neither MPI nor a form compiler."""
    input:
        since=RECORDS,
    output:
        operator=f"{WORK}/{{model}}/operator.npz",
    params:
        **stage(fields.assemble_operator, model=lambda w: model_of(w).for_operator),
    resources:
        **request(lambda w: costs.operator(model_of(w))),
    log:
        f"{LOGS}/assemble_operator/{{model}}.log",
    conda:
        ENVIRONMENT
    shell:
        STAGE
