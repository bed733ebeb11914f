/* What is known about the low end of the operator's spectrum before solving: the constants of the bounds.
 * docs/method.md derives them. */
#ifndef TNN_GALERKIN_SPECTRUM_H
#define TNN_GALERKIN_SPECTRUM_H

#include "integral/space.h"

typedef struct {
    /* Proven lower bounds, or -∞. On a floating problem `first` holds for functions of mean zero. */
    double first, second;
    double potential; /* the least value of b */
    double unit;      /* a typical size of the low eigenvalues, for scaling */
    double shift;     /* makes the operator positive definite */
    /* Estimates from a ground state of low rank, made only where the proven bounds fall short; else NaN. */
    double ground, gap;
} Spectrum;

/* Collective. */
Spectrum spectrum_bounds(const Space *space);
/* A lower bound on (a(v, v) + shift ‖v‖²) / ‖v‖² over the Neumann and Robin faces, given that a(v, v) is at
 * least first ‖v‖². It is proven if `first` is and *proven stays true. Infinite without such faces. */
double trace_constant(const Problem *problem, const Spectrum *spectrum, double first, bool *proven);

#endif
