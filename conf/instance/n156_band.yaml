# Only the couplings with |i-j| <= 2, which a device can route cheaply.
defaults: [n156, _self_]

band: 2
