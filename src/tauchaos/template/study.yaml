# A study for `tauchaos run`. Paths are relative to this file.
name: study # the results go to results/study/
nodes_per_job: 2000 # for a slow solver use fewer, so that several cores share the work

models:
  rod:
    kind: function # or `program`, with command: [./solver, "{input}", "{output}"]
    file: model.py
    function: solve
    field: # the random input
      points: points.csv # columns x (y, z) and weight; or a Gmsh, VTK or XDMF mesh
      covariance: squared_exponential # or exponential, or matern with nu
      lengths: [0.4]
      distribution: lognormal # or normal, with mean and sigma_max
      mean: 1.0
      std: 0.5 # the largest that you think plausible; `tauchaos sigma` finds one from data
    outputs: points.csv # where the outputs are; leave it out if they have no position

experiments:
  main:
    modes: 0.99 # keep 99% of the field's variance; or a count
    degree: 3
    # With more than about 10 modes, fit a few directions on each of several groups of outputs:
    # subdomains: 4
    # rank: 3
    questions: # answered with no further solves, so change them freely
      taus: [0.25, 0.5, 0.75, 1] # τ = σ/σ_max
      interval: [0.5, 1] # for bounds, and for averages over τ
      points: [[0.5]] # where to give quantiles, exceedance and Sobol indices
      thresholds: [0.6]
