/* The a posteriori error bounds. docs/method.md states them with their assumptions. */
#include <math.h>

#include "galerkin/report.h"

/* A guess at the energy error that a relative L² misfit of the Dirichlet data causes. */
static const double MISFIT_WEIGHT = 10;

/* The factors and the data are rounded at the nodes, so no figure means anything below this. */
static double rounding_floor(const Problem *problem)
{
    return 4e-15 * (1 + sqrt(problem->dimension));
}

/* A lower bound on the first eigenvalue, or else an estimate of one. */
static double lowest(const Spectrum *s, bool *proven)
{
    if (s->first + s->shift > 0)
        return s->first;
    *proven = false;
    return isfinite(s->ground) ? (s->ground + s->shift) / 2 - s->shift : s->unit / 2;
}

/* The norm of the residual as a functional on the energy space. */
static double dual_norm(const Space *space, const Spectrum *s, const Report *report, bool *proven)
{
    const double first = lowest(s, proven), sigma = trace_constant(space->problem, s, first, proven);
    return report->residual / sqrt(first + s->shift) +
           (report->face_residual > 0 ? report->face_residual / sqrt(sigma) : 0);
}

/* A number above the computed λ₁ and not above the true λ₂, or else an estimate of one. */
static double below_second(const Space *space, const Spectrum *s, const Report *report, bool *proven)
{
    const double lambda = report->eigenvalues[0],
                 known = fmax(s->second, space->problem->second_eigenvalue_above);
    /* A computed λ₂ lies above the true one, so it can show the user's number to be wrong. */
    const bool refuted = space->equation->states > 1 && known > report->eigenvalues[1] + 1e-12 * fabs(known);
    if (known > lambda && !refuted)
        return known;
    *proven = false;
    const double gap = space->equation->states > 1 ? report->eigenvalues[1] - lambda : s->gap;
    return lambda + (gap > 0 ? gap : s->unit / space->problem->dimension) / 2;
}

static void bound_eigenpair(const Space *space, const Spectrum *s, Report *report, bool *proven)
{
    const double lambda = report->eigenvalues[0], mu = below_second(space, s, report, proven),
                 gap = mu - lambda;
    const double floor = rounding_floor(space->problem), rho = report->residual;
    const bool has_faces = !chain_is_zero(&space->equation->parts[PART_NEUMANN].op) ||
                           !chain_is_zero(&space->equation->parts[PART_ROBIN].op);
    /* Temple's bound needs Ψ to meet the boundary conditions. */
    const double distance = has_faces ? dual_norm(space, s, report, proven) * (mu + s->shift) / gap
                                      : rho * sqrt(mu + s->shift) / gap;
    report->bound_energy = distance / sqrt(lambda + s->shift) + floor;
    report->bound_eigenvalue =
        lambda - (has_faces ? distance * distance : rho * rho / gap) - floor * fmax(fabs(lambda), s->unit);
    report->bound_eigenvalue = fmax(report->bound_eigenvalue, s->first);
}

void report_bounds(const Space *space, const Spectrum *s, Report *report)
{
    bool proven = report->rough == 0 && !space->lift && report->dirichlet_misfit <= 1e-13;
    if (space->equation->states)
        bound_eigenpair(space, s, report, &proven);
    else if (!space->equation->fit)
        report->bound_energy = dual_norm(space, s, report, &proven) + rounding_floor(space->problem) +
                               MISFIT_WEIGHT * report->dirichlet_misfit;
    /* The quadrature is allowed the error that report_confirm accepts. */
    report->bound_energy *= 1.01;
    report->guaranteed = proven && isfinite(report->bound_energy);
}
