"""A study: its settings, its plan of jobs, the store of solves, and the jobs themselves."""
