# The Hermite coefficients, on the whole domain or on each subdomain.
use rule karhunen_loeve as assemble_gpc with:
    output:
        f"{WORK}/fits/{{assemble_gpc}}.npz",
    log:
        f"{ROOT}/logs/assemble_gpc/{{assemble_gpc}}.log",


# A sample's moments and their standard errors.
use rule karhunen_loeve as merge_moments with:
    output:
        f"{WORK}/moments/{{merge_moments}}.npz",
    log:
        f"{ROOT}/logs/merge_moments/{{merge_moments}}.log",


# Error estimates from the held-out solves, and the surrogate file.
use rule karhunen_loeve as surrogate with:
    output:
        f"{ROOT}/surrogates/{{surrogate}}.nc",
    log:
        f"{ROOT}/logs/surrogate/{{surrogate}}.log",


# Statistics at each τ, from the fit at τ = 1.
use rule karhunen_loeve as postprocess with:
    output:
        f"{WORK}/statistics/{{postprocess}}.npz",
    log:
        f"{ROOT}/logs/postprocess/{{postprocess}}.log",
