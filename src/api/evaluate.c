/* The solution at points. Products over the axes carry their exponents, and count their zeros. */
#include "api/handle.h"
#include "base/text.h"
#include "formula/separate.h"
#include "problem/points.h"

/* A term at a point: the product of its factors that are not 0. */
typedef struct {
    double value, exponent, zeros;
} Product;

static void include(Product *product, double factor, int shift)
{
    int exponent = 0;
    product->zeros += factor == 0;
    product->value = factor == 0 ? product->value : frexp(product->value * factor, &exponent);
    product->exponent += exponent + shift;
}

/* Some points, and the sum that is being built for each of their outputs. */
typedef struct {
    Team *team;
    size_t count, dimension, width;
    const double *points;
    Wide *sums; /* [width × count] */
} Block;

/* tables [local axes][3 count × rank] */
static double *factor_tables(const Block *b, const Model *model)
{
    const size_t size = 3 * b->count * model->rank;
    double *tables = NEW(double, size * model->count);
#pragma omp parallel for num_threads(b->team->threads)
    for (int i = 0; i < model->count; i++) {
        double *x = NEW(double, b->count);
        for (size_t n = 0; n < b->count; n++)
            x[n] = b->points[n * b->dimension + model->first + i];
        subnetwork_at(&model->axes[i], model->rank, (int)b->count, x, tables + i * size);
        free(x);
    }
    return tables;
}

static void add_term(Wide *sum, Wide weight, Product product, double factor)
{
    *sum = wide_add(*sum, wide_multiply(wide_scale(factor, weight),
                                        (Wide){{product.value, 0}, (int64_t)product.exponent}));
}

/* Process 0 adds the values, and each process the derivatives along its own axes. */
static void add_network(const Block *b, const Model *model, int state, Wide weight)
{
    const size_t rank = model->rank, terms = b->count * rank;
    double *tables = factor_tables(b, model);
    Product *products = NEW(Product, terms);
    for (size_t e = 0; e < terms; e++)
        products[e].value = model->c[state * rank + e / b->count];
    relay_receive(b->team, products, terms * sizeof *products, RIGHTWARD);
    for (size_t i = 0; i < (size_t)model->count; i++)
        for (size_t e = 0; e < terms; e++)
            include(&products[e], tables[3 * (i * rank + e / b->count) * b->count + e % b->count],
                    model->axes[i].shift);
    relay_send(b->team, products, terms * sizeof *products, RIGHTWARD);
    team_broadcast(b->team, products, terms * sizeof *products, b->team->size - 1);
    for (size_t e = 0; e < terms; e++) {
        Wide *sums = b->sums + e % b->count * b->width;
        if (products[e].zeros == 0 && b->team->process == 0)
            add_term(sums, weight, products[e], 1);
        for (size_t i = 0; i < (size_t)model->count && b->width > 1; i++) {
            const double *phi = tables + 3 * (i * rank + e / b->count) * b->count + e % b->count;
            if (products[e].zeros == (*phi == 0))
                add_term(sums + 1 + model->first + i, weight, products[e],
                         phi[b->count] / (*phi == 0 ? 1 : *phi));
        }
    }
    FREE(tables, products);
}

/* Each output is non-zero on one process at most. */
static void share_sums(const Block *b)
{
    const size_t count = b->count * b->width;
    double *parts = NEW(double, 2 * count);
    for (size_t n = 0; n < count; n++) {
        parts[2 * n] = twofold_value(b->sums[n].value);
        parts[2 * n + 1] = (double)b->sums[n].exponent;
    }
    team_reduce(b->team, parts, 2 * (int)count, MPI_SUM);
    for (size_t n = 0; n < count; n++)
        b->sums[n] = (Wide){{parts[2 * n], 0}, (int64_t)parts[2 * n + 1]};
    free(parts);
}

static void add_formula(const Block *b, const Run *run)
{
    const Problem *problem = run->space.problem;
    const Report *report = &run->report;
    double *values = NEW(double, 1 + b->dimension);
    for (size_t n = 0; n < b->count; n++) {
        Wide *sums = b->sums + n * b->width;
        memset(values, 0, b->width * sizeof *values);
        values[0] = chain_value(problem->pool, &problem->lift, b->points + n * b->dimension);
        if (b->width > 1)
            chain_gradient(problem->pool, &problem->lift, b->points + n * b->dimension, values + 1);
        for (size_t k = 0; k < b->width; k++)
            sums[k] = wide_add(sums[k], wide(values[k]));
        if (isfinite(report->offset))
            sums[0] = wide_add(sums[0], (Wide){{-report->offset, 0}, (int64_t)report->offset_exponent});
    }
    free(values);
}

static bool check_request(const Run *run, size_t count, const double *points, int state, Error *error)
{
    const Problem *problem = run->space.problem;
    const size_t d = problem->dimension;
    if (!run->solution.rank || run->progress.fitting != 0)
        return FAIL(error, ERROR_INPUT, "the run has no solution yet%s",
                    run->solution.rank ? ": it is still fitting the Dirichlet data" : "");
    if (state < 1 || state > MAX(1, problem->states))
        return FAIL(error, ERROR_INPUT, "there is no state %d: the run has %d, counted from 1", state,
                    MAX(1, problem->states));
    for (size_t n = 0; n < count * d; n++)
        if (!axis_contains(&problem->axes[n % d], points[n]))
            return FAIL(error, ERROR_INPUT, "point %zu is outside the domain: x[%zu] = %.17g", n / d + 1,
                        n % d + 1, points[n]);
    return true;
}

int tnn_evaluate(tnn_run *run, size_t count, const double *points, int state, int gradient, double *values,
                 int64_t *exponents, tnn_error *error)
{
    Call call = call_begin(run);
    const Run *r = run->run;
    if (failed(&call.error) || !check_request(r, count, points, state, &call.error))
        return call_end(&call, error);
    const size_t d = r->space.problem->dimension, width = gradient ? 1 + d : 1;
    const size_t most = MAX(1, MIN(1024, 4000000 / (d * MAX(r->solution.rank, r->lift.rank))));
    const Wide weight = r->space.problem->states ? unit_norm_factor(&r->solution, &run->team) : wide(1);
    for (size_t first = 0; first < count; first += most) {
        const Block block = {&run->team, MIN(most, count - first), d,
                             width,      points + first * d,       NEW(Wide, most * width)};
        add_network(&block, &r->solution, state - 1, weight);
        if (r->lift.rank)
            add_network(&block, &r->lift, 0, wide(1));
        share_sums(&block);
        add_formula(&block, r);
        for (size_t n = 0; n < block.count * width; n++) {
            const bool split = exponents && llabs(block.sums[n].exponent) > 1000;
            values[first * width + n] =
                split ? twofold_value(block.sums[n].value) : wide_value(block.sums[n]);
            if (exponents)
                exponents[first * width + n] = split ? block.sums[n].exponent : 0;
        }
        free(block.sums);
    }
    return call_end(&call, error);
}

int tnn_read_points(tnn_run *run, const char *path, size_t *count, double **points, tnn_error *error)
{
    Call call = call_begin(run);
    const Problem *problem = run->run->space.problem;
    size_t size = 0;
    *count = 0;
    char *bytes = run->team.process ? NULL : read_bytes(path, MAX_POINTS_BYTES, &size, &call.error);
    *points = bytes ? points_parse(problem, bytes, size, strcmp(path, "-") ? path : "standard input", count,
                                   &call.error)
                    : NULL;
    free(bytes);
    if (team_agree(&run->team, &call.error)) {
        team_broadcast(&run->team, count, sizeof *count, 0);
        *points = *points ? *points : NEW(double, *count * problem->dimension);
        team_broadcast(&run->team, *points, *count * problem->dimension * sizeof(double), 0);
    }
    return call_end(&call, error);
}
