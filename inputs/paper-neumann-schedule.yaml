# Section 5.3 of arXiv 2311.02732 with the paper's network, quadrature and schedule.
# One of its L-BFGS steps is up to 20 iterations. `--set quadrature=auto` is much faster.
dimension: 5
domain: [0, 1]
potential: pi^2
source: 2*pi^2 * sum(i, sin(pi*x[i]))
boundary:
  neumann: normal * pi * cos(pi*x[face])
exact:
  solution: sum(i, sin(pi*x[i]))
network:
  rank: 100
  hidden: [100, 100, 100]
  activation: sin
quadrature: {intervals: 100, points: 16}
training:
  - {optimizer: adam, loss: estimator, steps: 50000, rate: 0.003}
  - {optimizer: lbfgs, loss: estimator, steps: 200000, rate: 1}
