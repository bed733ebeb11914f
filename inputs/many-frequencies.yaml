# An oscillator with a different frequency on each axis.
dimension: 100000
domain: [-inf, inf]
potential: sum(i, (1 + i/d)^2 * x[i]^2)
eigenvalues: 1
exact:
  eigenvalue: sum(i, 1 + i/d)
tolerance: 1e-8
