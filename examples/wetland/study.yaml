title: A new well beside a wetland
models:
  aquifer:
    kind: function
    file: model.py
    nodes_per_job: 96
    inputs:
      conductivity:
        label: the conductivity
        unit: m/d
        field:
          points: cells.csv
          # From: tauchaos calibrate pumping_tests.csv --log --covariance matern --nugget 0
          covariance: matern
          distribution: lognormal
          median: {between: [8.63, 22]}
          sigma: {between: [0.7, 1.28]}
          lengths: {between: [219, 560]}
          given: {file: "pumping_tests.csv", column: "k", noise: 0.151}
      rate: {label: the pumping rate, unit: m³/d, between: [500, 1500]}
    outputs:
      head: {file: cells.csv, label: the head today, unit: m}
      drawdown: {label: the drawdown at the wetland, unit: m}
experiments:
  main:
    budget: 384
    observed: {file: heads.csv, output: head, noise: 0.03}
    event: {output: drawdown, above: 0.6}
    questions:
      chosen: {rate: 900}
      critical: {unknown: rate, probability: 0.05}
