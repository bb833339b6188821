title: Groundwater in a valley
nodes_per_job: 384 # each job compiles the forms, so it should have many of these quick solves
models:
  aquifer:
    kind: function
    file: model.py
    depends_on: valley.msh
    inputs:
      conductivity:
        label: the conductivity
        unit: m/d
        field:
          points: valley.msh
          # From: tauchaos calibrate boreholes.csv --log --covariance matern --nugget 0
          covariance: matern
          distribution: lognormal
          median: {between: [6.38, 9.13]}
          sigma: {between: [0.238, 0.445]}
          lengths: {between: [64.1, 151]}
          given: {file: "boreholes.csv", column: "k", noise: 0.0814}
      recharge: {label: the recharge, unit: mm/a, distribution: uniform, low: 100, high: 300}
    outputs:
      head: {file: valley.msh, label: the head, unit: m}
      well_head: {label: the head at the well, unit: m}
      outflow: {label: the outflow}
    outputs_at: vertices
experiments:
  main:
    budget: 768
    questions: {outputs: [well_head, outflow], thresholds: [32]}
