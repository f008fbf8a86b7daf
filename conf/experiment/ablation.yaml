# @package _global_
# Models, profile sources and CEM variants on the same instances, all judged exactly.
defaults:
  - override /guide: none
  - override /backend: statevector

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case: compact,backbone,semiclassical,exact,exact_cem_paper,exact_cem_none
      instance.seed: 1,2,3
