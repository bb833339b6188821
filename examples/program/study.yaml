nodes_per_job: 200
models:
  rod:
    kind: program
    command: [awk, -f, solver.awk, -v, "result={output}", "{input}"]
    timeout: 10
    retries: 1
    field: {points: cells.csv, lengths: 0.6, distribution: lognormal, mean: 2.236068, std: 1.118034}
experiments:
  main:
    modes: 3
    degree: 3
    questions: {outputs: [0, 1]}
