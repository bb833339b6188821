models:
  own:
    kind: function
    file: model.py
    inputs:
      k:
        field:
          points: points.csv
          covariance: matern
          mean: {between: [1, 2]}
          sigma: {between: [0.3, 0.6]}
          lengths: {between: [0.3, 0.6]}
          given: {file: wells.csv, noise: 0.1}
      load: {distribution: uniform, low: 0.3, high: 0.7}
      share: {between: [0.1, 0.3]}
    outputs: {k: points.csv}
experiments:
  main: {budget: 32, max_failures: 0.1}
