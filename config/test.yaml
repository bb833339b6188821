# Every rule, table and figure, at toy sizes.
extends: config.yaml
name: test

models:
  diffusion: {cells: [24, 6]}
  scattering: {centres: test-cylinders.csv, angles: 120}

experiments:
  diffusion_d10: {modes: 3, degree: 2, held_out: 65}
  diffusion_d10_dd: {subdomains: [2, 1], rank: 2}
  diffusion_d100: {modes: 8}
  scattering_gpc: {modes: 3, degree: 2, held_out: 65}
  scattering_dd: {subdomains: [2], rank: 2}

run: [diffusion_d10, diffusion_d100_refined]

paper:
  taus: [0.5]
  budgets: [64]
  true_taus: [0.5]
  snapshot: results/test/snapshot
  diffusion: {true_samples: 2048, event_budget: 24}
  scattering: {modes: [2, 3], ranks: [2], monte_carlo_taus: [0.6, 1], monte_carlo_samples: 1024, true_samples: 1024}
