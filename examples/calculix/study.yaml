title: A concrete cantilever
models:
  beam:
    kind: program
    command: [ccx, job]
    install: "On Debian or Ubuntu: apt-get install calculix-ccx"
    templates: job.inp.j2
    copies: beam.inp
    timeout: 60
    inputs:
      stiffness: # GPa, on each element
        field:
          points: beam.inp
          covariance: matern
          median: 30
          sigma: {between: [0.05, 0.25]}
          lengths: {between: [0.3, 1.5]}
      load: {distribution: gumbel_r, loc: 18, scale: 2} # kN
    results: # m
      displacement: {file: job.dat, after: for set NALL, column: 3}
      tip: {file: job.dat, pattern: 'for set TIP.*\s+\d+ +\S+ +(\S+)'}
    outputs: {displacement: beam.inp}
    outputs_at: vertices
experiments:
  main:
    budget: 128
    questions: {outputs: [tip], thresholds: [-0.006]}
