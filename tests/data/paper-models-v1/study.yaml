models:
  plate: {kind: diffusion, cells: [4, 2], assembler: scikit-fem}
  cylinders: {kind: scattering, centres: cylinders.csv, angles: 6}
experiments:
  plate: {model: plate, modes: 3, degree: 1, subdomains: [2, 1], rank: 1, coarse_level: 3, held_out: 0}
  cylinders: {model: cylinders, modes: 2, degree: 1, held_out: 0}
