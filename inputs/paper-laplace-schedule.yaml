# Section 5.4 of arXiv 2311.02732 with the paper's network, quadrature and schedule.
# One of its L-BFGS steps is up to 20 iterations. `--set quadrature=auto` is much faster.
dimension: 5
domain: [0, 1]
eigenvalues: 1
exact:
  solution: prod(i, sin(pi*x[i]))
  eigenvalue: d*pi^2
network:
  rank: 50
  hidden: [100, 100, 100]
  activation: sin
quadrature: {intervals: 100, points: 16}
training:
  - {optimizer: adam, loss: estimator, steps: 50000, rate: 0.003}
  - {optimizer: lbfgs, loss: estimator, steps: 200000, rate: 1}
