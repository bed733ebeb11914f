#include "network/subnetwork.h"

#include "backend/kernels.h"
#include "base/linalg.h"
#include "base/random.h"

size_t layer_offset(const Shape *shape, int layer)
{
    size_t offset = 0;
    for (int l = 0; l < layer; l++)
        offset += (size_t)layer_rows(shape, l) * (size_t)shape->widths[l];
    return offset;
}

size_t shape_parameters(const Shape *shape, int rank)
{
    return layer_offset(shape, shape->depth) + (size_t)shape_features(shape) * (size_t)rank;
}

double *shape_inputs(const Shape *shape, int count, const double *t)
{
    const size_t rows = 3 * (size_t)count, columns = (size_t)layer_rows(shape, 0);
    const Domain domain = shape->family.domain;
    double *inputs = NEW(double, (columns + 1) * rows);
    family_values(shape->family, 1, count, t, inputs + rows * columns);
    if (shape->modes) {
        family_values(shape->family, shape->modes, count, t, inputs);
    } else if (domain == PERIODIC) {
        family_values(shape->family, 3, count, t, inputs);
    } else {
        /* The part of the axis where the envelope is not small goes to about [-1, 1]. */
        const double slope = domain == WHOLE_LINE ? 0.25 : domain == HALF_LINE ? 0.0625 : 1;
        for (int i = 0; i < count; i++) {
            inputs[i] = 1;
            inputs[rows + i] = slope * t[i];
            inputs[rows + count + i] = slope;
        }
    }
    return inputs;
}

void subnetwork_features(const Subnetwork *net, int count, const double *inputs, double *features)
{
    const Shape *shape = &net->shape;
    const size_t rows = 3 * (size_t)count;
    double *h = COPY(double, inputs, layer_rows(shape, 0) * rows);
    for (int l = 0; l < shape->depth; l++) {
        const int width = shape->widths[l];
        double *z = NEW(double, (rows + count) * width);
        multiply('N', 'N', 3 * count, width, layer_rows(shape, l), 1, h, net->theta + layer_offset(shape, l), 0, z);
        free(h);
        h = NEW(double, (width + 1) * rows);
        const ActivateArgs args = {count, width, shape->activation == ACTIVATION_TANH, .z = {z, 3 * count, 0},
                                   .h = {h, 3 * count, 0}, .slope = {z + rows * width, count, 0}};
        for (int j = 0; j <= width; j++)
            activate(&args, (size_t)j, 0, (size_t)count);
        free(z);
    }
    const EnvelopArgs args = {count, shape_features(shape), inputs + rows * layer_rows(shape, 0), {h, 3 * count, 0}};
    for (int j = 0; shape->depth && j < args.rank; j++)
        envelop(&args, (size_t)j, 0, (size_t)count);
    memcpy(features, h, rows * (size_t)args.rank * sizeof *h);
    free(h);
}

void subnetwork_factors(const Subnetwork *net, int rank, int count, const double *inputs, double *factors)
{
    const size_t rows = 3 * (size_t)count;
    const int m = shape_features(&net->shape);
    double *features = net->shape.depth ? NEW(double, rows * m) : NULL;
    if (features)
        subnetwork_features(net, count, inputs, features);
    multiply('N', 'N', 3 * count, rank, m, 1, features ? features : inputs, output_layer(net), 0, factors);
    for (int j = 0; j < rank; j++)
        scale(rows, net->gain[j], factors + rows * j);
    free(features);
}

void subnetwork_at(const Subnetwork *net, int rank, int count, const double *x, double *factors)
{
    double *t = NEW(double, count);
    for (int i = 0; i < count; i++)
        t[i] = (x[i] - net->centre) / net->scale;
    double *inputs = shape_inputs(&net->shape, count, t);
    subnetwork_factors(net, rank, count, inputs, factors);
    for (size_t j = 0; j < (size_t)rank; j++) {
        scale(2 * (size_t)count, 1 / net->scale, factors + (3 * j + 1) * count);
        scale((size_t)count, 1 / net->scale, factors + (3 * j + 2) * count);
    }
    FREE(t, inputs);
}

/* A single layer needs a wide spread of frequencies; deeper layers make the high ones by composition. */
static double first_layer_spread(const Shape *shape)
{
    if (shape->activation == ACTIVATION_TANH)
        return shape->family.domain == PERIODIC ? 1 : 3;
    return (shape->depth == 1 ? 16.0 : 6.0) / (shape->family.domain == PERIODIC ? 4 : 1);
}

void subnetwork_randomise(Subnetwork *net, uint64_t seed, int axis)
{
    const Shape *shape = &net->shape;
    Random random = random_stream(seed, 1, (uint64_t)axis);
    for (int l = 0; l < shape->depth; l++) {
        const int rows = layer_rows(shape, l), bias = l ? rows - 1 : 0;
        const double spread = l ? sqrt(3.0 / rows) : first_layer_spread(shape);
        const double phase = shape->activation == ACTIVATION_SIN ? M_PI : l ? 0.5 : spread;
        double *w = net->theta + layer_offset(shape, l);
        for (int n = 0; n < rows * shape->widths[l]; n++)
            w[n] = random_uniform(&random, -1, 1) * (n % rows == bias ? phase : spread);
    }
}
