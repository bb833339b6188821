# These keys override those of --profile, so cores and resources do not belong here.
scheduler: greedy
logger: [tauchaos]
# Snakemake's lock outlives a killed run. tauchaos takes one that does not, and writes every file atomically.
nolock: true
rerun-incomplete: true
# The one place where our code runs before Snakemake reads a --configfile.
__use_yte__: true
__definitions__:
  - from tauchaos.cli.configfiles import refuse_other_encodings
  - refuse_other_encodings()
