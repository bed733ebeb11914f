#include "galerkin/spectrum.h"

#include <math.h>

#include "formula/separate.h"

/* Lower bounds on the first two eigenvalues of a 1D operator. */
typedef struct {
    double first, second;
} Levels;

/* The phase that an end takes from a wave of number k: π/2 at a Dirichlet end, none at a Neumann end. */
static double end_phase(Face face, double a, double k)
{
    return face.kind == FACE_DIRICHLET ? M_PI_2 : atan2(face.alpha, a * k);
}

/* Eigenvalue n of −a u'', from below, by bisection on k L = n π + the phases of the ends. */
static double interval_level(const Axis *axis, double a, int n)
{
    const double length = axis->x.upper - axis->x.lower;
    if (!axis_is_bounded(axis) || axis->faces[0].kind == FACE_PERIODIC)
        return isfinite(length) ? a * pow(2 * M_PI * n / length, 2) : 0;
    double low = n * M_PI / length, high = (n + 1) * M_PI / length;
    const bool robin = axis->faces[0].alpha > 0 || axis->faces[1].alpha > 0;
    for (int step = 0; robin && step < 100; step++) {
        const double k = (low + high) / 2;
        *(k * length < n * M_PI + end_phase(axis->faces[0], a, k) + end_phase(axis->faces[1], a, k) ? &low
                                                                                                    : &high) =
            k;
    }
    if (!robin)
        low += (end_phase(axis->faces[0], a, 1) + end_phase(axis->faces[1], a, 1)) / length;
    return a * low * low;
}

static void raise_levels(Levels *levels, double floor, double first, double second)
{
    levels->first = fmax(levels->first, floor + first);
    levels->second = fmax(levels->second, floor + second);
}

/* If V ≥ k (x − x₀)² + c, the levels lie above the oscillator's: functions that vanish at the ends extend by
 * 0. */
static void compare_with_oscillators(Pool *pool, const Axis *axis, const Subnetwork *net, Scaled v, double a,
                                     Levels *levels)
{
    double c[3];
    if (function_quadratic(pool, v, c)) {
        if (c[2] > 0)
            raise_levels(levels, c[0] - c[1] * c[1] / (4 * c[2]), sqrt(a * c[2]), 3 * sqrt(a * c[2]));
        return;
    }
    const bool whole = net->shape.family.domain == WHOLE_LINE;
    const double centre = whole ? net->centre : function_minimum(pool, v, axis->x).at;
    const Scaled distance = function_add(pool, (Scaled){1, FUNCTION_X}, (Scaled){-centre, FUNCTION_ONE});
    for (int n = -2; n <= (whole ? 2 : 12) && isfinite(centre); n++) {
        const double k = ldexp(a / pow(net->scale, 4), 2 * n);
        Scaled well = function_power(pool, distance, 2);
        well.weight *= -k;
        raise_levels(levels, function_minimum(pool, function_add(pool, v, well), axis->x).bound, sqrt(a * k),
                     3 * sqrt(a * k));
    }
}

static Levels axis_levels(const Space *space, int local, Scaled v)
{
    const Problem *problem = space->problem;
    const int i = space->model->first + local;
    const Axis *axis = &problem->axes[i];
    const double a = problem->diffusion.floor * problem->diffusion.diagonal[i];
    const double floor = v.id == FUNCTION_ONE ? v.weight : function_minimum(problem->pool, v, axis->x).bound;
    Levels levels = {-INFINITY, -INFINITY};
    raise_levels(&levels, floor, a > 0 ? interval_level(axis, a, 0) : 0,
                 a > 0 ? interval_level(axis, a, 1) : 0);
    const bool vanishes = !face_is_natural(axis->faces[0]) && !face_is_natural(axis->faces[1]) &&
                          axis->faces[0].kind != FACE_PERIODIC;
    if (vanishes && v.id != FUNCTION_ONE && a > 0)
        compare_with_oscillators(problem->pool, axis, &space->model->axes[local], v, a, &levels);
    return levels;
}

static bool same_axis(const Problem *problem, int i, int j)
{
    const Axis *a = &problem->axes[i], *b = &problem->axes[j];
    for (int side = 0; side < 2; side++)
        TRY(axis_end(a, side) == axis_end(b, side) && a->faces[side].kind == b->faces[side].kind &&
            a->faces[side].alpha == b->faces[side].alpha);
    return problem->diffusion.diagonal[i] == problem->diffusion.diagonal[j];
}

Spectrum spectrum_bounds(const Space *space)
{
    Problem *problem = space->problem;
    const Model *model = space->model;
    const Chain *b = &problem->potential;
    Interval *box = problem_box(problem);
    Spectrum s = {.potential = chain_range(problem->pool, b, box).lower, .ground = NAN, .gap = NAN};
    Scaled *summands = b->count ? chain_summands(problem->pool, b) : NULL, before = {0};
    long double first = 0, magnitude = 0;
    double gap = INFINITY, unit = 0;
    Levels levels = {0};
    for (int local = 0, i = model->first; local < model->count; local++, i++) {
        const Scaled v = summands && i >= chain_first(b) && i <= chain_last(b) ? summands[i - chain_first(b)]
                                                                               : (Scaled){0};
        if (local == 0 || v.id != before.id || v.weight != before.weight || !same_axis(problem, i, i - 1))
            levels = axis_levels(space, local, v);
        before = v;
        first += levels.first;
        magnitude += fabs(levels.first);
        gap = fmin(gap, isfinite(levels.first) ? levels.second - levels.first : 0);
        unit += problem->diffusion.diagonal[i] / pow(model->axes[local].scale, 2);
    }
    /* The margin covers the rounding of the sum. */
    s.first = team_sum(space->team, (double)(first - 1e-14 * magnitude)) + (summands ? 0 : s.potential);
    s.second = s.first + team_min(space->team, gap);
    s.first = space->equation->floating ? s.second : s.first;
    s.unit = team_sum(space->team, unit) * (problem->diffusion.floor > 0 ? problem->diffusion.floor : 1);
    s.unit = fmax(s.unit, isfinite(s.first) ? fabs(s.first) : 0);
    FREE(box, summands);
    return s;
}

/* The least of (a ‖v'‖² + κ ‖v‖²) / Σ v(end)² over the natural ends of an axis. */
static double steklov(const Axis *axis, double a, double kappa)
{
    const double k = sqrt(kappa / a), length = axis->x.upper - axis->x.lower;
    if (!isfinite(length))
        return a * k;
    if (face_is_natural(axis->faces[0]) && face_is_natural(axis->faces[1]))
        return a * k * tanh(k * length / 2);
    return k * length < 1e-8 ? a / length : a * k / tanh(k * length);
}

/* A part θ of the form gives the derivatives and the Robin terms. The rest gives ‖v‖², which the axes share.
 */
static double split_constant(const Problem *problem, double floor, double theta, double mass, int axes)
{
    double least = INFINITY;
    for (int i = 0; i < problem->dimension; i++) {
        const Axis *axis = &problem->axes[i];
        double alpha = INFINITY;
        for (int side = 0; side < 2; side++)
            alpha = face_is_natural(axis->faces[side]) ? fmin(alpha, axis->faces[side].alpha) : alpha;
        if (isfinite(alpha))
            least = fmin(least, theta * alpha + steklov(axis, theta * floor * problem->diffusion.diagonal[i],
                                                        mass / axes));
    }
    return least;
}

double trace_constant(const Problem *problem, const Spectrum *spectrum, double first, bool *proven)
{
    int axes = 0;
    for (const Axis *axis = problem->axes; axis < problem->axes + problem->dimension; axis++)
        axes += face_is_natural(axis->faces[0]) || face_is_natural(axis->faces[1]);
    if (!axes)
        return INFINITY;
    *proven &= isfinite(spectrum->potential) && problem->diffusion.floor > 0;
    const double potential = isfinite(spectrum->potential) ? spectrum->potential : -spectrum->unit;
    const double floor = problem->diffusion.floor > 0 ? problem->diffusion.floor : 0.1;
    double best = 0;
    for (int n = 0; n < 24; n++) {
        const double theta = n < 8 ? 1 - n / 8.0 : ldexp(1, 4 - n),
                     mass = theta * potential + (1 - theta) * first + spectrum->shift;
        best = mass >= 0 ? fmax(best, split_constant(problem, floor, theta, mass, axes)) : best;
    }
    return best;
}
