# Needs snakemake-executor-plugin-slurm. Add slurm_account and slurm_partition under
# default-resources if your cluster has no defaults for them.
executor: slurm
jobs: 200
retries: 1
latency-wait: 60
default-resources:
  mem_mb: 2000
  runtime: 60
