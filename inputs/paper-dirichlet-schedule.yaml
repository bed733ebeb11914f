# Section 5.1 of arXiv 2311.02732 with the paper's network, quadrature and schedule.
# One of its L-BFGS steps is up to 20 iterations. `--set quadrature=auto` is much faster.
dimension: 5
domain: [-1, 1]
source: (d+3)*pi^2 * sum(k, sin(2*pi*x[k]) * prod(i != k, sin(pi*x[i])))
exact:
  solution: sum(k, sin(2*pi*x[k]) * prod(i != k, sin(pi*x[i])))
network:
  rank: 50
  hidden: [100, 100, 100]
  activation: sin
quadrature: {intervals: 200, points: 16}
training:
  - {optimizer: adam, loss: estimator, steps: 50000, rate: 0.003}
  - {optimizer: lbfgs, loss: estimator, steps: 200000, rate: 1}
