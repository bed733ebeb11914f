#include "train/placement.h"

#include "base/random.h"
#include "formula/separate.h"

enum { TRIAL_POINTS = 32 };

/* The envelope's square times the weights of a Gauss rule, for each kind of unbounded axis. */
typedef struct {
    double t[TRIAL_POINTS], density[TRIAL_POINTS];
} Trial;

static Trial trial_function(Family family)
{
    Trial trial;
    double envelope[3 * TRIAL_POINTS];
    gauss_rule(family.domain, TRIAL_POINTS, trial.t, trial.density);
    family_values(family, 1, TRIAL_POINTS, trial.t, envelope);
    for (int n = 0; n < TRIAL_POINTS; n++)
        trial.density[n] *= envelope[n] * envelope[n];
    return trial;
}

/* The Rayleigh quotient of the envelope at the scale 2^power. */
static double trial_energy(const Pool *pool, const Trial *trial, const Subnetwork *net, Scaled v, double a,
                           double power)
{
    const double scale = copysign(exp2(power), net->scale);
    double energy = a * (net->shape.family.domain == WHOLE_LINE ? 0.5 : 0.25) / (scale * scale);
    for (int n = 0; n < TRIAL_POINTS; n++)
        energy += trial->density[n] * function_value(pool, v, net->centre + scale * trial->t[n]);
    return isnan(energy) ? INFINITY : energy;
}

/* Another well that is low enough to hold a wanted state widens the axis, and then keeps it from moving. */
static void span_wells(const Space *space, const Axis *axis, Subnetwork *net, Scaled v, double level)
{
    const Interval hull = function_sublevel(space->problem->pool, v, axis->x, level, net->centre);
    const double half = (hull.upper - hull.lower) / 2, reach = half + 5 * net->scale;
    if (!isfinite(half) || !(function_value(space->problem->pool, v, hull.lower + half) > level ||
                             fabs(hull.lower + half - net->centre) > net->scale))
        return;
    net->shape.modes = (int)fmin(3 * reach / net->scale, MAX_MODES);
    net->centre = hull.lower + half;
    net->scale = sqrt(reach * net->scale / 5);
    net->anchored = true;
}

static void place_by_potential(const Space *space, int i, Subnetwork *net, Scaled v)
{
    const Pool *pool = space->problem->pool;
    const Axis *axis = &space->problem->axes[i];
    const double a = space->problem->diffusion.diagonal[i];
    const bool whole = net->shape.family.domain == WHOLE_LINE;
    double c[3], best = 0, least = INFINITY;
    if (whole && function_quadratic(pool, v, c) && c[2] > 0) {
        net->centre = -c[1] / (2 * c[2]);
        net->scale = sqrt(sqrt(a / c[2]));
        return;
    }
    const double bottom = whole ? function_minimum(pool, v, axis->x).at : net->centre;
    net->centre = fabs(bottom) < 1e14 ? bottom : 0;
    const Trial trial = trial_function(net->shape.family);
    for (int n = -400; n <= 400; n++) {
        const double energy = trial_energy(pool, &trial, net, v, a, n / 8.0);
        best = energy < least ? n / 8.0 : best;
        least = fmin(least, energy);
    }
    /* Without a clear minimum the well, if there is one, is too weak for the trial function. */
    if (!(trial_energy(pool, &trial, net, v, a, best + 4) > least + 1e-3 * a * exp2(-2 * best)))
        return;
    net->scale = copysign(exp2(best), net->scale);
    if (whole)
        span_wells(space, axis, net, v, least + 2 * MAX(1, space->equation->states) * a * exp2(-2 * best));
}

/* Widens the hull to where a function is above a thousandth of its peak. */
static void include_function(const Pool *pool, int id, Interval x, Interval *hull)
{
    const Minimum low = function_minimum(pool, (Scaled){1, id}, x),
                  high = function_minimum(pool, (Scaled){-1, id}, x);
    const double level = 1e-3 * fmin(low.value, high.value);
    for (int side = 0; side < 2 && isfinite(level); side++)
        if ((side ? high : low).value < level) {
            const Interval part =
                function_sublevel(pool, (Scaled){side ? -1 : 1, id}, x, level, (side ? high : low).at);
            *hull = (Interval){fmin(hull->lower, part.lower), fmax(hull->upper, part.upper)};
        }
}

static bool place_by_data(const Space *space, int i, Subnetwork *net)
{
    const Problem *problem = space->problem;
    const Chain *chains[] = {&problem->source, &problem->face_data[0], &problem->face_data[1],
                             &problem->face_data[2]};
    Interval hull = {INFINITY, -INFINITY};
    for (int n = 0; n < LENGTH(chains) && !space->equation->states; n++) {
        const Site site = chain_site(chains[n], i);
        for (const Link *link = site.links; link < site.links + site.count; link++)
            if (link->factor.where == INSIDE)
                include_function(problem->pool, link->factor.function, problem->axes[i].x, &hull);
    }
    TRY(hull.upper > hull.lower && hull.upper - hull.lower < 1e14);
    if (net->shape.family.domain == HALF_LINE) {
        net->scale = ((net->scale > 0 ? hull.upper : hull.lower) - net->centre) / 16;
    } else {
        net->centre = (hull.lower + hull.upper) / 2;
        net->scale = (hull.upper - hull.lower) / 7.4;
    }
    return true;
}

static Subnetwork plain_placement(const Axis *axis)
{
    const int lower = axis->faces[0].kind == FACE_DIRICHLET, upper = axis->faces[1].kind == FACE_DIRICHLET;
    if (axis_is_bounded(axis))
        return (Subnetwork){
            .shape.family = {axis->faces[0].kind == FACE_PERIODIC ? PERIODIC : BOUNDED, lower + 2 * upper},
            .centre = (axis->x.lower + axis->x.upper) / 2,
            .scale = (axis->x.upper - axis->x.lower) / 2};
    if (isinf(axis->x.lower) && isinf(axis->x.upper))
        return (Subnetwork){.shape.family = {WHOLE_LINE, 0}, .scale = 1};
    const int side = isinf(axis->x.lower);
    return (Subnetwork){
        .shape.family = {HALF_LINE, lower + upper}, .centre = axis_end(axis, side), .scale = side ? -1 : 1};
}

/* If the potential is nowhere below its limit at an infinite end, the spectrum starts with a continuum. */
static bool check_confinement(const Problem *problem, int i, Scaled v, Error *error)
{
    const Interval x = problem->axes[i].x;
    const double least = function_minimum(problem->pool, v, x).bound;
    for (int side = 0; side < 2; side++) {
        const double end = axis_end(&problem->axes[i], side),
                     far = function_value(problem->pool, v, copysign(1e15, end));
        if (isinf(end) &&
            (far <= least + 1e-12 * fmax(fabs(least), fabs(v.weight)) || far < -1e12 * fabs(v.weight)))
            return REFUSE(
                error,
                problem_place(problem,
                              map_get(problem->document.root, "potential") ? "potential" : "eigenvalues"),
                "no potential confines the unbounded axis %d, so there is no lowest eigenvalue", i + 1);
    }
    return true;
}

static bool same_setting(const Space *space, const Scaled *slices, int local)
{
    const Problem *problem = space->problem;
    const int i = space->model->first + local;
    return local > 0 && space->equation->states && slices[local].id == slices[local - 1].id &&
           slices[local].weight == slices[local - 1].weight &&
           problem->axes[i].x.lower == problem->axes[i - 1].x.lower &&
           problem->axes[i].x.upper == problem->axes[i - 1].x.upper &&
           problem->axes[i].faces[0].kind == problem->axes[i - 1].faces[0].kind &&
           problem->axes[i].faces[1].kind == problem->axes[i - 1].faces[1].kind &&
           problem->diffusion.diagonal[i] == problem->diffusion.diagonal[i - 1];
}

/* Where the other axes are held while one is placed. A potential that couples the axes may have its valley
 * far from the origin, so the point walks downhill, all of its coordinates at once. */
static double *holding_point(Problem *problem, bool coupled)
{
    const int d = problem->dimension;
    double *x = NEW(double, 2 * d), *trial = x + d, step = 1, c[3];
    for (int i = 0; i < d; i++)
        x[i] = interval_inside(problem->axes[i].x);
    for (int pass = 0; coupled && pass < MIN(200, 20000 / d) && step > 1e-2; pass++) {
        Scaled *slices = chain_slices(problem->pool, &problem->potential, x, 0, d);
        for (int i = 0; i < d; i++) {
            const bool well = function_quadratic(problem->pool, slices[i], c) && c[2] > 0;
            trial[i] = x[i] + (well ? step * (fmax(problem->axes[i].x.lower,
                                                   fmin(-c[1] / (2 * c[2]), problem->axes[i].x.upper)) -
                                              x[i])
                                    : 0);
        }
        if (chain_value(problem->pool, &problem->potential, trial) <
            chain_value(problem->pool, &problem->potential, x))
            memcpy(x, trial, d * sizeof *x);
        else
            step /= 2;
        free(slices);
    }
    return x;
}

/* Looks along some rays, the first through the holding point, for a potential that falls without end. */
static bool check_floor(const Problem *problem, const double *held, Error *error)
{
    const int d = problem->dimension;
    double *x = NEW(double, d);
    for (uint64_t ray = 0; ray < (problem_is_bounded(problem) || d > 1000 ? 1 : 64) && !failed(error);
         ray++) {
        double values[3];
        for (int n = 0; n < 3; n++) {
            Random random = random_stream(ray, 0, 0);
            for (int i = 0; i < d; i++) {
                const Interval span = problem->axes[i].x;
                const double inside = interval_inside(span),
                             direction = ray ? random_uniform(&random, -1, 1) : held[i] - inside;
                x[i] = inside +
                       (isinf(direction < 0 ? span.lower : span.upper) ? pow(1e3, n + 4) * direction : 0);
            }
            values[n] = chain_value(problem->pool, &problem->potential, x);
        }
        if (values[0] < 0 && values[1] < 30 * values[0] && values[2] < 30 * values[1])
            error_at(error, problem_place(problem, "potential"),
                     "falls without bound far from the origin, so the operator has no lowest "
                     "eigenvalue and is not positive definite; use a bounded domain");
    }
    free(x);
    return !failed(error);
}

bool place_axes(const Space *space, Error *error)
{
    Problem *problem = space->problem;
    const Model *model = space->model;
    Scaled *summands = problem->potential.count ? chain_summands(problem->pool, &problem->potential) : NULL;
    double *x = holding_point(problem, problem->potential.count && !summands && !problem_is_bounded(problem)),
           c[3];
    if (!summands || !problem->states)
        check_floor(problem, x, error);
    Scaled *slices =
        chain_slices(problem->pool, &problem->potential, x, model->first, model->first + model->count);
    for (int local = 0, i = model->first; local < model->count && !failed(error); local++, i++) {
        Subnetwork *net = &model->axes[local];
        const bool same = same_setting(space, slices, local);
        *net = same ? net[-1] : plain_placement(&problem->axes[i]);
        net->shape.family.pinned *= !space->equation->fit;
        if (same || shape_is_bounded(&net->shape) || place_by_data(space, i, net))
            continue;
        const bool well = function_quadratic(problem->pool, slices[local], c) && c[2] > 0;
        if (problem->states && !well && (summands || !problem->potential.count))
            check_confinement(problem, i, slices[local], error);
        place_by_potential(space, i, net, slices[local]);
    }
    FREE(x, slices, summands);
    return !failed(error);
}
