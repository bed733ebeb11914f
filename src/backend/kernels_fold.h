/* The kernels of the fold. A state is [entries × width]: one block per state of the chain. Blocks are
 * multiplied entry by entry, so the length of every launch is `entries`. Included by kernels.h. */
#ifndef TNN_BACKEND_KERNELS_FOLD_H
#define TNN_BACKEND_KERNELS_FOLD_H

typedef struct {
    int from, to;
    size_t block; /* where its integrals start */
    double weight;
} FoldLink;

/* A run of sites, cut into chunks that are walked side by side. */
typedef struct {
    const FoldLink *links;
    const size_t *starts; /* [sites + 1] into links */
    const double *integrals;
    size_t sites, chunk, width, entries;
} Path;

/* Carries a state across one site, in either direction. */
KERNEL void fold_site(const Path *path, size_t site, int leftward, const double *state, double *next,
                      size_t begin, size_t end)
{
    for (size_t s = 0; s < path->width; s++)
        EACH (e, begin, end)
            next[s * path->entries + e] = 0;
    for (size_t n = path->starts[site]; n < path->starts[site + 1]; n++) {
        const FoldLink link = path->links[n];
        const double *in = state + (size_t)(leftward ? link.to : link.from) * path->entries;
        const double *integral = path->integrals + link.block;
        double *out = next + (size_t)(leftward ? link.from : link.to) * path->entries;
        EACH (e, begin, end)
            out[e] += link.weight * in[e] * integral[e];
    }
}

KERNEL size_t chunk_end(const Path *path, size_t chunk)
{
    return (chunk + 1) * path->chunk < path->sites ? (chunk + 1) * path->chunk : path->sites;
}

typedef struct {
    Path path;
    int leftward;
    double *states;
    double
        *other; /* fold_segment: scratch as large as `states`. fold_walk: the state that enters each chunk */
} WalkArgs;

/* The product of each chunk, as one state for each state that enters it. Items: chunks × width. */
KERNEL void fold_segment(const WalkArgs *a, size_t item, size_t begin, size_t end)
{
    const Path *path = &a->path;
    const size_t size = path->width * path->entries, chunk = item / path->width;
    const size_t first = chunk * path->chunk, last = chunk_end(path, chunk);
    double *buffers[2] = {a->states + item * size, a->other + item * size};
    for (size_t s = 0; s < path->width; s++)
        EACH (e, begin, end)
            buffers[(last - first) % 2][s * path->entries + e] = s == item % path->width ? 1 : 0;
    for (size_t site = first; site < last; site++)
        fold_site(path, site, 0, buffers[(last - site) % 2], buffers[(last - site - 1) % 2], begin, end);
}

/* Fills in the state at every cut but the one where the walk starts. Items: chunks. */
KERNEL void fold_walk(const WalkArgs *a, size_t chunk, size_t begin, size_t end)
{
    const Path *path = &a->path;
    const size_t size = path->width * path->entries, first = chunk * path->chunk,
                 last = chunk_end(path, chunk);
    const double *state = a->other + chunk * size;
    for (size_t step = 0; step < last - first; step++) {
        const size_t site = a->leftward ? last - 1 - step : first + step;
        double *next = a->states + (a->leftward ? site : site + 1) * size;
        fold_site(path, site, a->leftward, state, next, begin, end);
        state = next;
    }
}

typedef struct {
    Path path;
    const double *left, *right; /* a state at each cut */
    const double *seed;         /* [entries] ∂loss/∂total */
    double *adjoint;            /* laid out like the integrals */
} AdjointArgs;

/* Items: sites. */
KERNEL void fold_adjoint(const AdjointArgs *a, size_t site, size_t begin, size_t end)
{
    const Path *path = &a->path;
    for (size_t n = path->starts[site]; n < path->starts[site + 1]; n++) {
        const FoldLink link = path->links[n];
        const double *left = a->left + (site * path->width + (size_t)link.from) * path->entries;
        const double *right = a->right + ((site + 1) * path->width + (size_t)link.to) * path->entries;
        double *adjoint = a->adjoint + link.block;
        EACH (e, begin, end)
            adjoint[e] += link.weight * left[e] * right[e] * a->seed[e];
    }
}

typedef struct {
    size_t width, entries, columns;
    const double *a, *b; /* [rows][width] and [width][columns] blocks */
    double *product;     /* [rows][columns] blocks */
} ComposeArgs;

/* Items: rows × columns. */
KERNEL void fold_compose(const ComposeArgs *c, size_t item, size_t begin, size_t end)
{
    double *product = c->product + item * c->entries;
    EACH (e, begin, end)
        product[e] = 0;
    for (size_t s = 0; s < c->width; s++) {
        const double *a = c->a + (item / c->columns * c->width + s) * c->entries;
        const double *b = c->b + (s * c->columns + item % c->columns) * c->entries;
        EACH (e, begin, end)
            product[e] += a[e] * b[e];
    }
}

#endif
