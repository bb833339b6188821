# Everything at the paper's sizes.
extends: config.yaml
name: paper
nodes_per_job: 170000
samples_per_job: 524288

experiments:
  scattering_gpc: {degree: 5}

paper:
  budgets: [64, 128, 256, 512, 1024]
  diffusion: {event_budget: 512}
  scattering:
    monte_carlo_samples: 1048576
    true_samples: 65536
