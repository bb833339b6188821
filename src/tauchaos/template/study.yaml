# A study for `tauchaos run`. Paths are relative to this file.
name: study # the results go to results/study/

models:
  rod:
    kind: function # or `program`, with command: [./solver, "{input}", "{output}"]
    file: model.py
    function: solve
    field: # the random input
      points: points.csv # columns x (y, z) and weight; or a Gmsh, Abaqus, VTK or XDMF mesh
      covariance: matern # or exponential, or squared_exponential
      lengths: [0.4] # or unknown too: {between: [0.2, 0.6]}; `tauchaos calibrate` finds ranges from data
      distribution: lognormal # or normal, with a mean
      median: 1.0
      sigma_max: 0.5 # the largest deviation of its logarithm that you think plausible
    outputs: points.csv # where the outputs are; leave it out if they have no position

experiments:
  main:
    budget: 128 # solves, in all; raise it later, and these are kept
    questions: # answered with no further solves, so change them freely
      taus: [0.25, 0.5, 0.75, 1] # τ = σ/σ_max
      interval: [0.5, 1] # for bounds, and for averages over τ
      points: [[0.5]] # where to give quantiles, exceedance and Sobol indices
      thresholds: [0.6]
