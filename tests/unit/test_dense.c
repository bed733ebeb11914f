/* ScaLAPACK against process 0's own solver, on well-conditioned and on singular Gram matrices. */
#include "fixture.h"

/* a and m [n × n] are Gram matrices of n vectors in a space of `span` dimensions, where the operator is
 * diag(1, 2, 3, …). The load b belongs to the function (1, 1/2, 1/3, …). */
static void make_matrices(int n, int span, double *a, double *m, double *b)
{
    Random dice = random_stream(3, n, span);
    double *v = NEW(double, 2 * (size_t)n * span), *av = v + (size_t)n * span;
    for (size_t e = 0; e < (size_t)n * span; e++) {
        v[e] = random_uniform(&dice, -1, 1) * pow(10, (double)(e / span % 7) - 3);
        av[e] = v[e] * (double)(1 + e % span);
        b[e / span] += v[e];
    }
    multiply('T', 'N', n, n, span, 1, v, av, 0, a);
    multiply('T', 'N', n, n, span, 1, v, v, 0, m);
    free(v);
}

typedef struct {
    double energy, lowest, second, residual;
} Answers;

static Answers solve(Team *team, DenseSolver solver, int n, int span)
{
    const size_t size = (size_t)n * n;
    double *a = NEW(double, 2 * (size + n)), *m = a + size, *b = m + size, *c = b + n;
    make_matrices(n, span, a, m, b);
    Backend *backend = cpu_backend_create(team);
    Arena arena = {.backend = backend};
    Dense dense = dense_create(backend, n, solver, &arena);
    Answers answers = {0};
    if (dense_takes_part(&dense) && CHECK(dense_cholesky(&dense, a)) && team->process == 0) {
        cholesky_solve(n, dense.factor, memcpy(c, b, n * sizeof *c));
        answers.energy = dot(n, b, c);
    }
    /* The first shift leaves the matrix indefinite. */
    if (dense_takes_part(&dense) && CHECK(dense_pencil(&dense, a, m, -2.0 * span, span)) &&
        team->process == 0) {
        answers.lowest = 1 / dense.values[n - 1] - dense.shift;
        answers.second = 1 / dense.values[n - 2] - dense.shift;
        multiply('N', 'N', n, 1, n, 1, a, dense.vectors + size - n, 0, c);
        multiply('N', 'N', n, 1, n, -answers.lowest, m, dense.vectors + size - n, 1, c);
        for (size_t j = 0; j < (size_t)n; j++)
            answers.residual = hypot(answers.residual, c[j] / sqrt(a[j * (n + 1)]));
    }
    dense_free(&dense);
    arena_free(&arena);
    backend->destroy(backend);
    free(a);
    return answers;
}

static void run_tests(Team *team)
{
    const int sizes[][2] = {{2, 5}, {5, 20}, {37, 100}, {150, 400}, {9, 4}, {70, 20}, {150, 61}};
    for (int n = 0; n < LENGTH(sizes); n++) {
        const int span = sizes[n][1];
        const Answers local = solve(team, DENSE_LOCAL, sizes[n][0], span),
                      spread = solve(team, DENSE_SCALAPACK, sizes[n][0], span);
        CHECK_NEAR(spread.energy, local.energy, 1e-9 * local.energy);
        CHECK_NEAR(spread.lowest, local.lowest, 1e-9 * local.lowest);
        CHECK_NEAR(spread.second, local.second, 1e-9 * local.second);
        CHECK(local.residual < 1e-8 && spread.residual < 1e-8);
        /* More vectors than dimensions span everything, so the answers are the operator's own. */
        double harmonic = 0;
        for (int k = 1; k <= span; k++)
            harmonic += 1.0 / k;
        if (sizes[n][0] > span && team->process == 0) {
            CHECK_NEAR(spread.energy, harmonic, 1e-9);
            CHECK_NEAR(spread.lowest, 1, 1e-9);
            CHECK_NEAR(spread.second, 2, 1e-9);
        }
    }
}
