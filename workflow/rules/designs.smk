# A sparse grid, the rotated grids of the subdomains, held-out points, probes or a sample.
use rule karhunen_loeve as design with:
    output:
        f"{WORK}/designs/{{design}}.npz",
    log:
        f"{ROOT}/logs/design/{{design}}.log",


# The coarse solution u₁.
use rule karhunen_loeve as coarse_run with:
    output:
        f"{WORK}/coarse/{{coarse_run}}.npz",
    log:
        f"{ROOT}/logs/coarse_run/{{coarse_run}}.log",


# The subdomain of each output.
use rule karhunen_loeve as partition with:
    output:
        f"{WORK}/partitions/{{partition}}.npz",
    log:
        f"{ROOT}/logs/partition/{{partition}}.log",


# One subdomain's leading directions.
use rule karhunen_loeve as adapt_basis with:
    output:
        f"{WORK}/bases/{{adapt_basis}}/{{subdomain}}.npz",
    log:
        f"{ROOT}/logs/adapt_basis/{{adapt_basis}}/{{subdomain}}.log",
