models:
  own:
    kind: function
    file: model.py
    field: {points: points.csv, lengths: 3, mean: 1.5, sigma_max: 0.5}
    outputs: points.csv
experiments:
  main: {modes: 4, degree: 1, subdomains: [2, 1], rank: 2, probes: 32, held_out: 33}
