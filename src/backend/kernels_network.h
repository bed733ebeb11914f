/* The kernels of a subnetwork. A column holds values, slopes and curvatures at n nodes, one after another.
 * Included by kernels.h. */
#ifndef TNN_BACKEND_KERNELS_NETWORK_H
#define TNN_BACKEND_KERNELS_NETWORK_H

#ifdef __CUDACC__
KERNEL void wave(int is_tanh, size_t count, const double *z, double *value, double *slope)
{
    EACH (n, 0, count) {
        if (is_tanh) {
            value[n] = tanh(z[n]);
            slope[n] = 1 - value[n] * value[n];
        } else {
            sincos(z[n], value + n, slope + n);
        }
    }
}
#else
#include "backend/wave.h"
#endif

typedef struct {
    int n, width, is_tanh;
    Batch z;       /* [3n × width] */
    Batch h;       /* [3n × (width + 1)]: σ(z), then a constant that carries the next layer's bias */
    Batch slope;   /* [n × width] σ'(z) */
    Batch adjoint; /* [3n × width]: ∂/∂h, which becomes ∂/∂z */
} ActivateArgs;

/* Items: axes × (width + 1). Length: n. */
KERNEL void activate(const ActivateArgs *a, size_t item, size_t begin, size_t end)
{
    const size_t n = (size_t)a->n, columns = (size_t)a->width + 1, axis = item / columns, j = item % columns;
    double *h = batch_column(a->h, axis, j);
    if (j + 1 == columns) {
        EACH (i, begin, end) {
            h[i] = 1;
            h[n + i] = h[2 * n + i] = 0;
        }
        return;
    }
    const double *z = batch_column(a->z, axis, j), tanh_part = a->is_tanh ? 2 : 0,
                 sin_part = a->is_tanh ? 0 : 1;
    double *slope = batch_column(a->slope, axis, j);
    wave(a->is_tanh, end - begin, z + begin, h + begin, slope + begin);
    EACH (i, begin, end) {
        const double second = -h[i] * (sin_part + tanh_part * slope[i]), z1 = z[n + i];
        h[n + i] = slope[i] * z1;
        h[2 * n + i] = second * z1 * z1 + slope[i] * z[2 * n + i];
    }
}

/* Items: axes × width. Length: n. */
KERNEL void activate_back(const ActivateArgs *a, size_t item, size_t begin, size_t end)
{
    const size_t n = (size_t)a->n, axis = item / (size_t)a->width, j = item % (size_t)a->width;
    const double *z = batch_column(a->z, axis, j), *h = batch_column(a->h, axis, j);
    const double *slope = batch_column(a->slope, axis, j);
    const double tanh_part = a->is_tanh ? 2 : 0, sin_part = a->is_tanh ? 0 : 1;
    double *g = batch_column(a->adjoint, axis, j);
    EACH (i, begin, end) {
        const double first = slope[i], second = -h[i] * (sin_part + tanh_part * first);
        const double third = -first * (sin_part + tanh_part * first) - tanh_part * h[i] * second;
        const double z1 = z[n + i], g1 = g[n + i], g2 = g[2 * n + i];
        g[i] = g[i] * first + g1 * second * z1 + g2 * (third * z1 * z1 + second * z[2 * n + i]);
        g[n + i] = g1 * first + 2 * g2 * second * z1;
        g[2 * n + i] = g2 * first;
    }
}

typedef struct {
    int n, rank;
    const double *envelope; /* [3n] */
    Batch phi;              /* [3n × rank], changed in place */
} EnvelopArgs;

/* Leibniz's rule. Items: axes × rank. Length: n. */
KERNEL void envelop(const EnvelopArgs *a, size_t item, size_t begin, size_t end)
{
    const size_t n = (size_t)a->n;
    const double *e = a->envelope;
    double *f = batch_column(a->phi, item / (size_t)a->rank, item % (size_t)a->rank);
    EACH (i, begin, end) {
        f[2 * n + i] = e[i] * f[2 * n + i] + 2 * e[n + i] * f[n + i] + e[2 * n + i] * f[i];
        f[n + i] = e[i] * f[n + i] + e[n + i] * f[i];
        f[i] *= e[i];
    }
}

KERNEL void envelop_back(const EnvelopArgs *a, size_t item, size_t begin, size_t end)
{
    const size_t n = (size_t)a->n;
    const double *e = a->envelope;
    double *g = batch_column(a->phi, item / (size_t)a->rank, item % (size_t)a->rank);
    EACH (i, begin, end) {
        g[i] = e[i] * g[i] + e[n + i] * g[n + i] + e[2 * n + i] * g[2 * n + i];
        g[n + i] = e[i] * g[n + i] + 2 * e[n + i] * g[2 * n + i];
        g[2 * n + i] *= e[i];
    }
}

/* A column of an axis's integrals. A bilinear slot has one for each term; a linear slot has term -1. */
typedef struct {
    int slot, term;
} Column;

typedef struct {
    int n, columns, slots;
    const Column *column;
    const int *du;  /* [slots × axes] the order of the derivative on the trial function */
    Batch weights;  /* [n × slots] */
    Batch phi;      /* [3n × rank] */
    Batch weighted; /* [n × columns] */
} WeighArgs;

/* Everything in an integrand but the test function. Items: axes × columns. Length: n. */
KERNEL void weigh(const WeighArgs *a, size_t item, size_t begin, size_t end)
{
    const size_t axis = item / (size_t)a->columns, c = item % (size_t)a->columns;
    const Column column = a->column[c];
    const double *w = batch_column(a->weights, axis, (size_t)column.slot);
    double *out = batch_column(a->weighted, axis, c);
    if (column.term < 0) {
        EACH (i, begin, end)
            out[i] = w[i];
        return;
    }
    const size_t du = (size_t)a->du[axis * (size_t)a->slots + (size_t)column.slot];
    const double *phi = batch_column(a->phi, axis, (size_t)column.term) + du * (size_t)a->n;
    EACH (i, begin, end)
        out[i] = w[i] * phi[i];
}

typedef struct {
    int columns;
    const Column *column;
    Batch gains;              /* [rank] */
    Batch integrals, adjoint; /* [rank × columns]; the first slot is the mass matrix */
} GainArgs;

/* The gains give each factor a unit norm. For all three kernels, items: axes. Length: rank. */
KERNEL void find_gains(const GainArgs *a, size_t axis, size_t begin, size_t end)
{
    for (size_t k = begin; k < end; k++)
        batch_column(a->gains, axis, 0)[k] = 1 / sqrt(batch_column(a->integrals, axis, k)[k]);
}

KERNEL void apply_gains(const GainArgs *a, size_t axis, size_t begin, size_t end)
{
    const double *gain = batch_column(a->gains, axis, 0);
    for (int c = 0; c < a->columns; c++) {
        const double other = a->column[c].term < 0 ? 1 : gain[a->column[c].term];
        double *g = batch_column(a->integrals, axis, (size_t)c);
        EACH (k, begin, end)
            g[k] *= gain[k] * other;
    }
}

/* Removes from the adjoint the part that only rescales a factor. apply_gains on the adjoint follows. */
KERNEL void gains_back(const GainArgs *a, size_t axis, size_t begin, size_t end)
{
    for (size_t k = begin; k < end; k++) {
        double along = 0;
        for (size_t c = 0; c < (size_t)a->columns; c++)
            along += batch_column(a->adjoint, axis, c)[k] * batch_column(a->integrals, axis, c)[k];
        batch_column(a->adjoint, axis, k)[k] -= along;
    }
}

#endif
