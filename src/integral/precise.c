#include "integral/precise.h"

#include "base/linalg.h"

/* Sites are integrated side by side until their matrices fill this many entries, and then folded. */
enum { LANES = 8, BLOCK_ENTRIES = 1 << 21 };

/* The chains of the form, of u and of v are walked together. */
enum { FORM, U, V, CHAINS };

typedef struct Request {
    const Chain *chains[CHAINS];
    bool network[CHAINS];
    size_t columns[CHAINS], widths[CHAINS];
    size_t entries, size; /* of a block, and of all blocks */
    /* [1 + size]: the exponent, then a block for each triple of states. In the end block 0 is the result. */
    Twofold *state;
} Request;

/* The 1D integrals of one request on one axis: a block for each triple of distinct factors. */
typedef struct {
    Site sites[CHAINS];
    Factors factors[CHAINS];
    int *slots[CHAINS]; /* each link's factor */
    Twofold *blocks;
} Crossing;

static Request *find_request(Integrals *integrals, const Chain *form, const Term *u, const Term *v)
{
    Request wanted = {.chains = {form, u->chain, v->chain}, .network = {false, u->c != NULL, v->c != NULL}};
    for (Request *r = integrals->requests.items; r && r < integrals->requests.items + integrals->requests.count; r++)
        if (!memcmp(r->chains, wanted.chains, sizeof r->chains) && !memcmp(r->network, wanted.network, sizeof r->network))
            return r;
    if (!integrals->computed)
        PUSH(integrals->requests, wanted);
    return NULL;
}

/* Keeps coefficients of any size in range. */
static int largest_exponent(const double *c, size_t count)
{
    double peak = 0;
    for (size_t n = 0; c && n < count; n++)
        peak = fmax(peak, fabs(c[n]));
    return peak > 1e-300 && isfinite(peak) ? ilogb(peak) : 0;
}

static Wide contract(const Request *r, const double *u, const double *v)
{
    const int u_exponent = largest_exponent(u, r->columns[U]), v_exponent = largest_exponent(v, r->columns[V]);
    const double u_scale = ldexp(1, -u_exponent), v_scale = ldexp(1, -v_exponent);
    Twofold total = {0, 0};
    for (size_t j = 0; j < r->columns[U]; j++) {
        Twofold row = {0, 0};
        for (size_t k = 0; k < r->columns[V]; k++)
            row = twofold_add(row, twofold_scale(r->state[1 + j * r->columns[V] + k], v ? v[k] * v_scale : 1));
        total = twofold_add(total, twofold_scale(row, u ? u[j] * u_scale : 1));
    }
    return wide_normalise((Wide){total, (int64_t)r->state[0].high + u_exponent + v_exponent});
}

static double constant_of(const Chain *chain)
{
    return chain->count ? 1 : chain->constant;
}

Wide inner_product(Integrals *integrals, const Chain *form, const Sum *u, const Sum *v)
{
    Wide total = wide(0);
    for (const Term *a = u->terms; a < u->terms + LENGTH(u->terms); a++)
        for (const Term *b = v->terms; b < v->terms + LENGTH(v->terms); b++) {
            if (!a->chain || !b->chain || chain_is_zero(form) || chain_is_zero(a->chain) || chain_is_zero(b->chain))
                continue;
            const Request *request = find_request(integrals, form, a, b);
            Wide term = !integrals->computed ? wide(0) : request ? contract(request, a->c, b->c) : wide(NAN);
            term = wide_multiply(wide_scale(constant_of(a->chain), a->weight), term);
            term = wide_multiply(wide_scale(constant_of(b->chain), b->weight), term);
            total = wide_add(total, wide_scale(constant_of(form), term));
        }
    return total;
}

/* block [columns of v × columns of u] = vᵀ u, for columns of a length that is a multiple of LANES. */
VECTORISED static void precise_gram(size_t length, const double *u, size_t u_columns, const double *v, size_t v_columns, Twofold *block)
{
    for (size_t j = 0; j < u_columns; j++)
        for (size_t k = 0; k < v_columns; k++) {
            double high[LANES] = {0}, low[LANES] = {0};
            for (size_t n = 0; n < length; n += LANES)
#pragma omp simd
                for (size_t l = 0; l < LANES; l++) {
                    const Twofold product = exact_product(u[j * length + n + l], v[k * length + n + l]);
                    const Twofold sum = exact_sum(high[l], product.high);
                    high[l] = sum.high;
                    low[l] += sum.low + product.low;
                }
            Twofold total = {high[0], low[0]};
            for (size_t l = 1; l < LANES; l++) {
                const Twofold sum = exact_sum(total.high, high[l]);
                total = (Twofold){sum.high, total.low + (sum.low + low[l])};
            }
            block[j * v_columns + k] = exact_sum(total.high, total.low);
        }
}

/* Whether a product of three factors can differ from 0. A function inside the axis may be restricted to a
 * face by the form, but what is on a face is orthogonal to what is not. */
static bool factors_meet(Factor form, Factor u, Factor v)
{
    return u.where == v.where && (!form.where || !u.where || form.where == u.where);
}

typedef struct {
    Samples samples;
    double *phi; /* the table of the factors */
    size_t length;
} Tables;

/* columns [length × p or 1]: the derivative of this order of one side, times `weights` if there are any. */
static void side_values(const Tables *tables, const Request *r, int side, Factor factor, int order, Where where,
                        const double *weights, double *columns)
{
    const Samples *samples = &tables->samples;
    const size_t count = (size_t)samples->grid->count;
    double size = r->network[side] ? 1 : ldexp(1, -samples->net->shift);
    Scaled f = {1, factor.function};
    if (order && !r->network[side])
        f = pool_function(samples->pool, f.id)->derivative;
    for (int n = 0; n < order + factor.du && r->network[side]; n++)
        size /= samples->net->scale;
    samples_function(samples, f.id, where, columns);
    for (size_t n = 0; n < count; n++)
        columns[n] = where && n >= GRID_ENDS ? 0 : columns[n] * (size * f.weight) * (weights ? weights[n] : 1);
    for (size_t j = r->columns[side]; r->network[side] && j-- > 0;) {
        const double *phi = tables->phi + (3 * j + (size_t)order + factor.du) * count;
        for (size_t n = 0; n < count; n++)
            columns[j * tables->length + n] = columns[n] * phi[n];
    }
}

static void index_factors(const Request *r, int axis, Crossing *crossing)
{
    for (int c = 0; c < CHAINS; c++) {
        const Site site = crossing->sites[c] = chain_site(r->chains[c], axis);
        crossing->slots[c] = NEW(int, site.count);
        for (int n = 0; n < site.count; n++)
            crossing->slots[c][n] = factors_find(&crossing->factors[c], site.links[n].factor);
    }
}

static size_t block_index(const Crossing *crossing, size_t f, size_t u, size_t v)
{
    return (f * crossing->factors[U].count + u) * crossing->factors[V].count + v;
}

static void integrate_site(const Tables *tables, const Request *r, Crossing *crossing)
{
    const Factors *factors = crossing->factors;
    const size_t length = tables->length, v_size = length * r->columns[V];
    crossing->blocks = NEW(Twofold, block_index(crossing, factors[FORM].count, 0, 0) * r->entries);
    double *weights = NEW(double, (1 + r->columns[U]) * length + v_size * factors[V].count);
    double *u = weights + length, *v = u + length * r->columns[U];
    for (size_t f = 0; f < factors[FORM].count; f++) {
        const Factor form = factors[FORM].items[f];
        for (size_t b = 0; b < factors[V].count; b++)
            side_values(tables, r, V, factors[V].items[b], form.dv, MAX(form.where, factors[V].items[b].where), NULL, v + b * v_size);
        for (size_t a = 0; a < factors[U].count; a++) {
            const Where where = MAX(form.where, factors[U].items[a].where);
            samples_weights(&tables->samples, (Factor){.function = form.function, .where = where}, false, weights);
            side_values(tables, r, U, factors[U].items[a], form.du, where, weights, u);
            for (size_t b = 0; b < factors[V].count; b++)
                if (factors_meet(form, factors[U].items[a], factors[V].items[b]))
                    precise_gram(length, u, r->columns[U], v + b * v_size, r->columns[V],
                                 crossing->blocks + block_index(crossing, f, a, b) * r->entries);
        }
    }
    free(weights);
}

static void integrate_axis(const Integrals *integrals, int local, const Grid *grid, Crossing *crossings)
{
    const Model *model = integrals->space->model;
    Tables tables = {samples_create(integrals->space, local, grid), NEW(double, 3 * (size_t)grid->count * model->rank),
                     ((size_t)grid->count + LANES - 1) / LANES * LANES};
    subnetwork_factors(&model->axes[local], model->rank, grid->count, grid->inputs, tables.phi);
    for (size_t n = 0; n < integrals->requests.count; n++) {
        index_factors(&integrals->requests.items[n], model->first + local, &crossings[n]);
        integrate_site(&tables, &integrals->requests.items[n], &crossings[n]);
    }
    samples_free(&tables.samples);
    free(tables.phi);
}

VECTORISED static void accumulate(size_t entries, Twofold weight, const Twofold *in, const Twofold *block, Twofold *out)
{
    for (size_t e = 0; e < entries; e++)
        out[e] = twofold_add(out[e], twofold_multiply(twofold_multiply(in[e], block[e]), weight));
}

/* Moves a power of two from `next` into the exponent, and makes the rest the state. */
static void rescale(Request *r, const Twofold *next)
{
    double peak = 0;
    for (size_t e = 0; e < r->size; e++)
        peak = MAX(peak, fabs(next[e].high));
    const int exponent = largest_exponent(&peak, 1);
    const double factor = ldexp(1, -exponent);
    r->state[0].high += exponent;
    for (size_t e = 0; e < r->size; e++)
        r->state[1 + e] = (Twofold){next[e].high * factor, next[e].low * factor};
}

/* An extreme weight of a site goes to the exponent too, since a product of three could overflow. */
static double weight_scale(Request *r, Site site)
{
    double peak = 0;
    for (int n = 0; n < site.count; n++)
        peak = MAX(peak, fabs(site.links[n].weight));
    const int exponent = peak > 1e20 || peak < 1e-20 ? largest_exponent(&peak, 1) : 0;
    r->state[0].high += exponent;
    return exponent ? ldexp(1, -exponent) : 1;
}

static void fold_crossing(Request *r, Crossing *crossing, Twofold *next)
{
    const Site *s = crossing->sites;
    const double sizes[CHAINS] = {weight_scale(r, s[FORM]), weight_scale(r, s[U]), weight_scale(r, s[V])};
    memset(next, 0, r->size * sizeof *next);
    for (int f = 0; f < s[FORM].count; f++)
        for (int a = 0; a < s[U].count; a++)
            for (int b = 0; b < s[V].count; b++) {
                const Link *form = &s[FORM].links[f], *u = &s[U].links[a], *v = &s[V].links[b];
                if (!factors_meet(form->factor, u->factor, v->factor))
                    continue;
                const size_t from = (form->from * r->widths[U] + u->from) * r->widths[V] + v->from;
                const size_t to = (form->to * r->widths[U] + u->to) * r->widths[V] + v->to;
                const size_t block = block_index(crossing, crossing->slots[FORM][f], crossing->slots[U][a], crossing->slots[V][b]);
                const Twofold weight = twofold_scale(exact_product(u->weight * sizes[U], v->weight * sizes[V]), form->weight * sizes[FORM]);
                accumulate(r->entries, weight, r->state + 1 + from * r->entries, crossing->blocks + block * r->entries, next + to * r->entries);
            }
    rescale(r, next);
}

static void crossing_free(Crossing *crossing)
{
    for (int c = 0; c < CHAINS; c++)
        FREE(crossing->factors[c].items, crossing->slots[c]);
    free(crossing->blocks);
}

/* Sizes the request, and takes the derivatives that it needs now, while only one thread uses the pool. */
static void prepare(const Space *space, Request *r)
{
    bool differentiates = false;
    for (size_t n = 0; n < r->chains[FORM]->count; n++)
        differentiates |= r->chains[FORM]->items[n].factor.du || r->chains[FORM]->items[n].factor.dv;
    r->size = 1;
    for (int c = 0; c < CHAINS; c++) {
        r->columns[c] = r->network[c] ? (size_t)space->model->rank : 1;
        r->widths[c] = (size_t)chain_width(r->chains[c]);
        r->size *= r->columns[c] * r->widths[c];
        for (size_t n = 0; c != FORM && differentiates && !r->network[c] && n < r->chains[c]->count; n++)
            function_derivative(space->problem->pool, link_function(&r->chains[c]->items[n]), 1);
    }
    r->entries = r->columns[U] * r->columns[V];
    r->state = NEW(Twofold, 1 + r->size);
    for (size_t e = 0; e < r->entries; e++)
        r->state[1 + e].high = 1;
}

/* The entries that an axis's crossings take at most, with an allowance for their bookkeeping. */
static double axis_entries(const Integrals *integrals, int axis)
{
    double entries = 0;
    for (size_t n = 0; n < integrals->requests.count; n++) {
        const Request *r = &integrals->requests.items[n];
        double links = 1;
        for (int c = 0; c < CHAINS; c++)
            links *= chain_site(r->chains[c], axis).count;
        entries += links * (double)r->entries + 32;
    }
    return entries;
}

/* A later process has to wait for its turn, so it does more beforehand. */
static double first_block_entries(const Team *team)
{
    return team->process ? 16.0 * BLOCK_ENTRIES : BLOCK_ENTRIES;
}

/* Integrates as many axes from `first` on as fit in a block. Returns their count. */
static int integrate_block(Integrals *integrals, const Grid *const *grids, int first, Crossing **crossings)
{
    const Model *model = integrals->space->model;
    const int threads = integrals->space->team->threads;
    int count = 0;
    const double most = first == 0 ? first_block_entries(integrals->space->team) : BLOCK_ENTRIES;
    for (double entries = 0; first + count < model->count && (entries < most || count % threads); count++) {
        const double more = axis_entries(integrals, model->first + first + count);
        integrals->work += more * (grids[first + count]->count + 30);
        entries += more;
    }
    const size_t requests = integrals->requests.count;
    *crossings = NEW(Crossing, (size_t)count * requests);
#pragma omp parallel for schedule(dynamic, 1 + count / 64) num_threads(threads)
    for (int i = 0; i < count; i++)
        integrate_axis(integrals, first + i, grids[first + i], *crossings + (size_t)i * requests);
    return count;
}

static void fold_block(Integrals *integrals, Crossing *crossings, int count)
{
    const size_t requests = integrals->requests.count;
#pragma omp parallel for schedule(dynamic) num_threads(integrals->space->team->threads)
    for (size_t n = 0; n < requests; n++) {
        Twofold *next = NEW(Twofold, integrals->requests.items[n].size);
        for (size_t i = 0; i < (size_t)count; i++) {
            fold_crossing(&integrals->requests.items[n], &crossings[i * requests + n], next);
            crossing_free(&crossings[i * requests + n]);
        }
        free(next);
    }
    free(crossings);
}

void integrals_compute(Integrals *integrals, const Grid *const *grids)
{
    Team *team = integrals->space->team;
    Request *requests = integrals->requests.items;
    const size_t count = integrals->requests.count;
    for (size_t n = 0; n < count; n++)
        prepare(integrals->space, &requests[n]);
    int first = 0;
    do {
        Crossing *crossings;
        const int axes = integrate_block(integrals, grids, first, &crossings);
        for (size_t n = 0; n < count && first == 0; n++)
            relay_receive(team, requests[n].state, (1 + requests[n].size) * sizeof(Twofold), RIGHTWARD);
        fold_block(integrals, crossings, axes);
        first += axes;
    } while (first < integrals->space->model->count);
    for (size_t n = 0; n < count; n++)
        relay_send(team, requests[n].state, (1 + requests[n].size) * sizeof(Twofold), RIGHTWARD);
    for (size_t n = 0; n < count; n++)
        team_broadcast(team, requests[n].state, (1 + requests[n].entries) * sizeof(Twofold), team->size - 1);
    integrals->computed = true;
}

void integrals_free(Integrals *integrals)
{
    for (size_t n = 0; n < integrals->requests.count; n++)
        free(integrals->requests.items[n].state);
    free(integrals->requests.items);
}

double integrals_block_entries(const Space *space, double entries)
{
    return fmin(entries, fmax(first_block_entries(space->team), entries / MAX(1, space->model->count) * space->team->threads));
}
