# Each rule works out its own memory and time, and doubles them on a retry. docs/clusters.md says what else to set.
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
# The plugin does not know sacct's "CANCELLED by <user>", and would wait for ever. squeue needs no accounting either.
slurm-status-command: squeue
# It leaves a preempted job to Slurm, which must then start it again.
slurm-requeue: true
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
