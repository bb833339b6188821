# Each rule works out its own memory and time, and doubles them on a retry. docs/clusters.md says what else to set.
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
# default-resources:
#   slurm_account: my-account
#   slurm_partition: my-partition
