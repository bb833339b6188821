title: The stability of a cut in silty sand
nodes_per_job: 200 # these solves are quick
models:
  cut:
    kind: function
    file: model.py
    inputs:
      friction:
        label: the friction angle
        unit: degrees
        field:
          points: cells.csv
          # From: tauchaos calibrate cones.csv --noise 0.5
          covariance: exponential
          distribution: normal
          trend: linear
          sigma: {between: [1.55, 3.29]}
          lengths: &layers [{between: [12.6, 143]}, {between: [0.748, 7.78]}]
          nugget: {between: [0, 0.845]}
          given: {file: "cones.csv", column: "phi", noise: 0.5}
      cohesion: # no test gives it, and nobody knows how much it varies
        label: the cohesion
        unit: kPa
        field: {points: cells.csv, covariance: exponential, lengths: *layers, median: 7, sigma: {between: [0.2, 0.8]}}
      surcharge: {label: the surcharge, unit: kPa, distribution: gumbel_r, loc: 11, scale: 2}
    correlations: [{inputs: [friction, cohesion], value: -0.3}]
    outputs: {safety: {label: the factor of safety}}
experiments:
  main:
    budget: 512
    event: {output: safety, below: 1}
    questions:
      critical: {unknown: cohesion.sigma, beta: 3.8}
