nodes_per_job: 5000
models:
  layers:
    kind: function
    file: model.py
    function: travel_time
    batched: true
    field: {points: layers.csv, covariance: exponential, lengths: 0.3, sigma_max: 0.5}
    outputs: layers.csv
experiments:
  main:
    modes: 20
    subdomains: 3
    rank: 3
    questions: {sigmas: [0.1, 0.3], points: [[1]], thresholds: [1.5]}
