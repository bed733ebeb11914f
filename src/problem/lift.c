/* A formula that is smooth in the box and meets the Dirichlet data, where one can be built. */
#include <math.h>

#include "base/random.h"
#include "formula/compile.h"
#include "formula/separate.h"
#include "problem/reader.h"

enum { MAX_BLEND_DIMENSION = 200, MAX_BLEND_WIDTH = 128, SAMPLES = 16 };

static Chain face_formula(Reader *r, const Formula *data, int axis, int side)
{
    const int entry = r->problem->axes[axis].faces[side].entry;
    return entry < 0 ? chain_constant(0)
                     : formula_chain(r->problem->pool, &data[entry], axis + 1, 2 * side - 1, r->error);
}

static bool is_periodic(Pool *pool, Scaled f, Interval x)
{
    for (int order = 0; order < 2; order++) {
        const Scaled g = function_derivative(pool, f, order);
        double size = 0;
        for (int n = 0; n <= SAMPLES; n++)
            size = fmax(size, fabs(function_value(
                                  pool, g, x.lower + (x.upper - x.lower) * sqrt((double)n / SAMPLES))));
        TRY(fabs(function_value(pool, g, x.lower) - function_value(pool, g, x.upper)) <= 1e-13 * size);
    }
    return true;
}

/* Twice differentiable up to the ends, periodic where the axis is, and decaying where it has no end. */
static bool is_admissible(Pool *pool, Scaled f, const Axis *axis)
{
    const Interval range = function_range(pool, function_derivative(pool, f, 2), axis->x);
    TRY(!function_has_kink(pool, f.id, axis->x));
    TRY(!axis_is_bounded(axis) || isfinite(range.upper - range.lower));
    for (int side = 0; side < 2; side++) {
        const double end = axis_end(axis, side);
        TRY(isinf(end) ? fabs(function_value(pool, f, copysign(1e15, end))) < 1e-12 * fabs(f.weight)
                       : isfinite(function_value(pool, function_derivative(pool, f, 2), end)));
    }
    return axis->faces[0].kind != FACE_PERIODIC || is_periodic(pool, f, axis->x);
}

static bool can_lift(Problem *problem, const Chain *lift)
{
    struct {
        int id;
        const Axis *axis;
    } passed[16] = {{0}}, *known;
    for (int i = 0; i < problem->dimension; i++) {
        const Site site = chain_site(lift, i);
        const Axis *axis = &problem->axes[i];
        for (int n = 0; n < site.count; n++) {
            const int id = site.links[n].factor.function;
            known = &passed[id % LENGTH(passed)];
            if (known->axis && known->id == id && known->axis->x.lower == axis->x.lower &&
                known->axis->x.upper == axis->x.upper && known->axis->faces[0].kind == axis->faces[0].kind)
                continue;
            TRY(is_admissible(problem->pool, (Scaled){1, id}, axis));
            known->id = id;
            known->axis = axis;
        }
    }
    return true;
}

/* 1 on this face, and 0 on the opposite one if that is a Dirichlet face too. */
static Scaled blend_function(Pool *pool, const Axis *axis, int side)
{
    const double end = axis_end(axis, side), opposite = axis_end(axis, !side);
    if (isinf(opposite)) {
        const double sign = side ? 1 : -1;
        return function_call(
            pool, EXP, function_add(pool, (Scaled){sign, FUNCTION_X}, (Scaled){-sign * end, FUNCTION_ONE}));
    }
    if (axis->faces[!side].kind != FACE_DIRICHLET)
        return (Scaled){1, FUNCTION_ONE};
    Scaled ramp = function_add(pool, (Scaled){1, FUNCTION_X}, (Scaled){-opposite, FUNCTION_ONE});
    ramp.weight /= end - opposite;
    return ramp;
}

/* Transfinite interpolation: each face in turn adds what is still missing on it. */
static Chain blend(Reader *r, const Formula *data)
{
    Pool *pool = r->problem->pool;
    Chain lift = {0};
    for (int i = 0; i < r->problem->dimension && chain_width(&lift) <= MAX_BLEND_WIDTH; i++)
        for (int side = 0; side < 2; side++) {
            const Axis *axis = &r->problem->axes[i];
            if (axis->faces[side].kind != FACE_DIRICHLET)
                continue;
            Chain missing =
                chain_add(pool, face_formula(r, data, i, side), chain_scale(-1, chain_copy(&lift)));
            missing = chain_restrict(pool, missing, i, axis_end(axis, side));
            lift =
                chain_add(pool, lift,
                          chain_multiply(pool, missing, chain_function(i, blend_function(pool, axis, side))));
        }
    return lift;
}

/* A blend misses the data where two faces disagree on their edge. The report measures the misfit in full. */
static bool meets_data(Reader *r, const Formula *data, const Chain *lift)
{
    const Problem *problem = r->problem;
    double *x = NEW(double, problem->dimension), size = 0, misfit = 0;
    Random random = random_stream(0, 0, 0);
    for (int face = 0; face < 2 * problem->dimension; face++) {
        if (problem->axes[face / 2].faces[face % 2].kind != FACE_DIRICHLET)
            continue;
        Chain g = face_formula(r, data, face / 2, face % 2);
        for (int n = 0; n < SAMPLES; n++) {
            for (int i = 0; i < problem->dimension; i++) {
                const Interval span = problem->axes[i].x;
                const double reach = isfinite(span.upper - span.lower) ? (span.upper - span.lower) / 2 : 1;
                x[i] = interval_inside(span) + random_uniform(&random, -reach, reach);
            }
            x[face / 2] = axis_end(&problem->axes[face / 2], face % 2);
            const double value = chain_value(problem->pool, &g, x);
            size += fabs(value);
            misfit += fabs(value - chain_value(problem->pool, lift, x));
        }
        chain_free(&g);
    }
    free(x);
    return misfit <= 1e-13 * size;
}

/* The entry that all Dirichlet faces share, if its formula names no face; else -1. */
static int common_entry(const Problem *problem, const Formula *data)
{
    int entry = -2;
    for (int face = 0; face < 2 * problem->dimension; face++) {
        const Face *f = &problem->axes[face / 2].faces[face % 2];
        if (f->kind == FACE_DIRICHLET)
            entry = entry == -2 || entry == f->entry ? f->entry : -1;
    }
    return entry >= 0 && !(data[entry].root->uses & 3U) ? entry : -1;
}

static bool find_formula(Reader *r, const Formula *data)
{
    Problem *problem = r->problem;
    if (!chain_is_zero(&problem->dirichlet_terms) && can_lift(problem, &problem->dirichlet_terms)) {
        problem->lift = chain_copy(&problem->dirichlet_terms);
        return true;
    }
    TRY(problem->dimension <= MAX_BLEND_DIMENSION);
    problem->lift = blend(r, data);
    if (!problem->pool->exceeded && can_lift(problem, &problem->lift) && meets_data(r, data, &problem->lift))
        return true;
    problem->pool->exceeded = NULL;
    chain_free(&problem->lift);
    return false;
}

void build_lift(Reader *r, const Formula *data)
{
    enum { AUTOMATIC, FORMULA, NETWORK };
    Problem *problem = r->problem;
    const Value *value = map_get(problem->document.root, "lifting");
    const int wanted = value ? read_choice(r, value, WORDS("auto", "formula", "network")) : AUTOMATIC;
    if (chain_is_zero(&problem->face_data[FACE_DIRICHLET]))
        return;
    const int entry = common_entry(problem, data);
    if (entry >= 0)
        problem->dirichlet_terms = formula_chain(problem->pool, &data[entry], 0, 0, r->error);
    problem->lift_by_network = wanted == NETWORK || !find_formula(r, data);
    if (value && wanted == FORMULA && problem->lift_by_network)
        error_at(r->error, value->place,
                 "no smooth formula meets the Dirichlet data: they have a kink or a "
                 "singularity, or two faces disagree on their edge; use 'lifting: network'");
}
