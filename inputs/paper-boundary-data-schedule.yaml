# Section 5.2 of arXiv 2311.02732 with the paper's network, quadrature and schedule.
# One of its L-BFGS steps is up to 20 iterations. `--set quadrature=auto` is much faster.
dimension: 5
domain: [0, 1]
source: pi^2/4 * sum(i, sin(pi/2*x[i]))
boundary:
  dirichlet: sum(i, sin(pi/2*x[i]))
lifting: network
exact:
  solution: sum(i, sin(pi/2*x[i]))
network:
  rank: 20
  hidden: [50, 50, 50]
  activation: sin
quadrature: {intervals: 10, points: 16}
training:
  - {optimizer: adam, loss: estimator, steps: 20000, rate: 0.003}
  - {optimizer: lbfgs, loss: estimator, steps: 100000, rate: 0.1}
