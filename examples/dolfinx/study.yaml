nodes_per_job: 2000
models:
  ring:
    kind: function
    file: model.py
    depends_on: [ring.vtk]
    field: {points: ring.vtk, covariance: matern, nu: 2.5, lengths: 0.8, distribution: lognormal, mean: 1, std: 0.5}
    outputs: ring.vtk
    outputs_at: vertices
experiments:
  main:
    modes: 0.99
    degree: 2
    subdomains: [2, 2]
    rank: 3
    questions: {points: [[0.5, 0]]}
