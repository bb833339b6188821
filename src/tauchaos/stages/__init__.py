"""One short function for each rule of the workflow: files in, files out. Arguments are named as in the rule."""
