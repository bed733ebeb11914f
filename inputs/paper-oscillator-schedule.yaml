# Section 5.5 of arXiv 2311.02732 with the paper's network, quadrature and schedule.
# One of its L-BFGS steps is up to 20 iterations. `--set quadrature=auto` is much faster.
dimension: 5
domain: [-inf, inf]
potential: sum(i, x[i]^2)
eigenvalues: 1
exact:
  solution: exp(-sum(i, x[i]^2)/2)
  eigenvalue: d
network:
  rank: 50
  hidden: [100, 100, 100]
  activation: sin
quadrature: {points: 200}
training:
  - {optimizer: adam, loss: energy, steps: 10000, rate: 0.01}
  - {optimizer: lbfgs, loss: estimator, steps: 200000, rate: 1}
