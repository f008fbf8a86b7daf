# @package hydra.launcher
timeout_min: 240
cpus_per_task: 4
mem_gb: 8
