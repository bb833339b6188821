# Everything at the paper's sizes.
extends: config.yaml
name: paper
nodes_per_job: 84000
samples_per_job: 262144

experiments:
  scattering_gpc: {degree: 5}

paper:
  scattering:
    monte_carlo_samples: 1048576
    true_samples: 65536
