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
      stiffness: # on each element
        label: the stiffness
        unit: GPa
        field:
          points: beam.inp
          covariance: matern
          median: 30
          sigma: {between: [0.05, 0.25]}
          lengths: {between: [0.3, 1.5]}
      load: {label: the load, unit: kN, distribution: gumbel_r, loc: 18, scale: 2}
    results:
      displacement: {file: job.dat, after: for set NALL, column: 3}
      tip: {file: job.dat, pattern: 'for set TIP.*\s+\d+ +\S+ +(\S+)'}
    outputs:
      displacement: {file: beam.inp, label: the displacement, unit: m}
      tip: {label: the tip's displacement, unit: m}
    outputs_at: vertices
experiments:
  main:
    budget: 128
    questions: {outputs: [tip], thresholds: [-0.006]}
