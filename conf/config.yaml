defaults:
  - _self_
  - instance: n20
  - ansatz: standard
  - model: compact
  - profile: twin
  - cem: integral
  - guide: auto
  - backend: auto
  - trainer: default
  - launcher: null
  - experiment: null
  - case: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

qaoa:
  p: 12
  delta_gamma: 0.6
  delta_beta: 0.3
  normalize: max  # or couplings, none

penalties:  # for a problem with constraints; see docs/schedules.md
  form: auto  # or textbook
  weight: null  # chosen by simulation
  slope: null  # with a fixed weight; unset, an inequality's term vanishes at its bound and one step inside
  evaluations: null  # roughly the most simulations to spend; chosen from the size of the problem

angles: null  # your own, to compare: a file, or {gamma:[...],beta:[...]}; see docs/python.md
seed: 88
verbose: false  # print every step and the whole table, as run.log has them
stop_after: null  # or instance, profile, schedule
resume: null  # a run folder to continue in place
reuse: null  # a run folder whose twin and profile start this run

wandb:
  mode: offline  # or online, disabled
  project: a2c
  entity: null
  group: null  # in a sweep, the sweep's name

hydra:
  output_subdir: null  # nothing is written in a run folder until its lock is held
  job:
    name: a2c
    chdir: false
  run:
    dir: ${a2c.folder:outputs,${resume}}
  sweep:
    dir: ${a2c.folder:multirun,null}
  callbacks:
    sweep:
      _target_: a2c.run.sweep.Watcher
  help:
    header: |
      Examples:
        a2c train instance=n20 qaoa.p=8
        a2c train instance=file instance.path=problem.qubo backend=aer backend.shots=1000
        a2c train -m instance=n5,n20 qaoa.p=4,8

      Turn a QUBO into QAOA schedules and compare them. Add -m to sweep over a,b,c values.
      For a problem file, `a2c run FILE` is the short form.
    footer: |
      Use --config-dir to add your own options, and --hydra-help for Hydra's other flags.
