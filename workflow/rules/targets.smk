rule report:
    input:
        rules.page.output,


rule surrogates:
    input:
        SURROGATES,


rule answers:
    input:
        ANSWER_FILES,


rule tables:
    input:
        TABLES,


rule figures:
    input:
        FIGURES,
