/* Kernels on flat vectors and small matrices. They have one item. Included by kernels.h. */
#ifndef TNN_BACKEND_KERNELS_VECTOR_H
#define TNN_BACKEND_KERNELS_VECTOR_H

typedef struct {
    double alpha, beta;
    const double *x, *y;
    double *out; /* may be x or y */
} CombineArgs;

KERNEL void combine(const CombineArgs *a, size_t item, size_t begin, size_t end)
{
    (void)item;
    EACH (n, begin, end)
        a->out[n] = a->alpha * a->x[n] + a->beta * a->y[n];
}

KERNEL void hadamard(const CombineArgs *a, size_t item, size_t begin, size_t end)
{
    (void)item;
    EACH (n, begin, end)
        a->out[n] = a->x[n] * a->y[n];
}

typedef struct {
    size_t n;
    double damping;
    double *matrix;
} DampArgs;

/* Multiplies the diagonal by 1 + damping. */
KERNEL void damp(const DampArgs *a, size_t item, size_t begin, size_t end)
{
    (void)item;
    for (size_t k = begin; k < end; k++)
        a->matrix[k * (a->n + 1)] *= 1 + a->damping;
}

typedef struct {
    double beta1, beta2, epsilon;
    double rate, root_correction; /* both corrected for the bias of the early steps */
    double gradient_scale;
    double least_share; /* of g² that the second moment holds at once */
    const double *gradient;
    double *theta, *first, *second;
} AdamArgs;

KERNEL void adam(const AdamArgs *a, size_t item, size_t begin, size_t end)
{
    (void)item;
    EACH (n, begin, end) {
        const double g = a->gradient_scale * a->gradient[n];
        a->first[n] = a->beta1 * a->first[n] + (1 - a->beta1) * g;
        const double average = a->beta2 * a->second[n] + (1 - a->beta2) * g * g,
                     least = a->least_share * g * g;
        a->second[n] = average > least ? average : least;
        a->theta[n] -= a->rate * a->first[n] / (sqrt(a->second[n]) * a->root_correction + a->epsilon);
    }
}

#endif
