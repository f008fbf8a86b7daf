defaults: [n20, _self_]

n: 156
