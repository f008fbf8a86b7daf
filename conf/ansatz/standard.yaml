# Every qubit starts in |+>, and the mixer is the sum of X.
_target_: a2c.options.Standard
