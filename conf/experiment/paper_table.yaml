# @package _global_
# The 13 (N, p) cases of the paper's Table 1, with the paper's schedules only.
defaults:
  - override /guide: none

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case: n5_p8,n5_p12,n20_p8,n20_p12,n50_p12,n50_p18,n50_p20,n100_p12,n100_p18,n100_p20,n156_p12,n156_p18,n156_p20
