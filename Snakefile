include: "workflow/Snakefile"


# An included file cannot choose the default target.
workflow.default_target = "all"
