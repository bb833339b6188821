# The default study: diffusion at the paper's size, and scattering reduced. README.md here explains every key.
name: default
title: Epistemic uncertainty by post-processing one chaos expansion
nodes_per_job: 81920
samples_per_job: 131072

models:
  diffusion:
    kind: diffusion
    size: [240, 60]
    cells: [96, 24]
    mean: 5.0
    std: 2.5
    lengths: [24, 20]
    boundary_values: [50, 25]
    sink: -1
    sink_size: [5, 5]
    assembler: auto
    solver: map
  scattering:
    kind: scattering
    centres: cylinders.csv
    radius: 1
    wavenumber: 2.5 # below the first resonance; see docs/paper.md
    incident: [0, 1]
    displacement: [1, 1]
    sigma_max: 0.05
    length: 10
    tolerance: 1e-5

experiments:
  diffusion_d10:
    model: diffusion
    method: paper
    modes: 10
    degree: 3
    questions: {points: [[120, 30]], thresholds: [33]}
  diffusion_d10_dd: {like: diffusion_d10, subdomains: [4, 2], rank: 3}
  diffusion_d100: {like: diffusion_d10_dd, modes: 100}
  diffusion_d10_refined: {like: diffusion_d10, method: refined}
  diffusion_d100_refined: {like: diffusion_d100, method: refined}
  # The most accurate use that we know of 3,000 solves.
  diffusion_d100_probed: {like: diffusion_d100_refined, degree: 2, probes: 2286}
  scattering_gpc:
    model: scattering
    method: paper
    modes: 10
    degree: 2
    questions: {points: [[4.712389]], thresholds: [16]}
  scattering_dd: {like: scattering_gpc, subdomains: [5], rank: 5, coarse_level: 3}
  scattering_gpc_refined: {like: scattering_gpc, method: refined}
  scattering_dd_refined: {like: scattering_dd, method: refined}

paper:
  parts: [diffusion, scattering]
  budgets: [64, 256]
  diffusion: {event_budget: 256}
  scattering:
    monte_carlo_samples: 16384
    true_samples: 8192
