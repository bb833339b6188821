title: Groundwater in a valley
nodes_per_job: 384 # each job compiles the forms, so it should have many of these quick solves
models:
  aquifer:
    kind: function
    file: model.py
    depends_on: valley.msh
    inputs:
      conductivity:
        field:
          points: valley.msh
          # From: tauchaos calibrate boreholes.csv --log --covariance matern
          covariance: matern
          distribution: lognormal
          median: {between: [6.31, 9.28]}
          sigma: {between: [0.239, 0.445]}
          lengths: {between: [64.2, 150]}
          given: {file: "boreholes.csv", column: "k", noise: 0.0808}
      recharge: {distribution: uniform, low: 100, high: 300}
    outputs: {head: valley.msh}
    outputs_at: vertices
experiments:
  main:
    budget: 768
    questions: {outputs: [well_head, outflow], thresholds: [32]}
