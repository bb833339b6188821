# The test writes points.csv. The solves are the field's values at three points.
models:
  own:
    kind: function
    file: model.py
    field: {points: points.csv, covariance: exponential, lengths: 20, sigma_max: 1}
experiments:
  main: {modes: 12, degree: 1, level: 2, held_out: 0}
