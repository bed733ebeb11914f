/* The families of modes, their Gauss rules, and the survey of hard integrands. */
#include "fixture.h"

static void modes_are_orthonormal(Family family, int modes, int points)
{
    const size_t n = points;
    double *t = NEW(double, 2 * n), *w = t + n, *table = NEW(double, 3 * n * modes);
    gauss_rule(family.domain, points, t, w);
    family_values(family, modes, points, t, table);
    for (size_t j = 0; j < (size_t)modes; j += 1 + j / 4)
        for (size_t k = 0; k <= j; k += 1 + k / 3) {
            double sum = 0;
            for (size_t i = 0; i < n; i++)
                sum += w[i] * table[3 * j * n + i] * table[3 * k * n + i];
            CHECK_NEAR(sum, j == k, 1e-11);
        }
    FREE(t, table);
}

static void derivatives_and_ends_are_right(Family family)
{
    enum { MODES = 9, POINTS = 5 };
    const double h = 1e-5, t[POINTS] = {0.3 - h, 0.3, 0.3 + h, family.domain == HALF_LINE ? 0 : -1, 1};
    double table[MODES][3][POINTS];
    family_values(family, MODES, POINTS, t, table[0][0]);
    for (int k = 0; k < MODES; k++) {
        for (int order = 0; order < 2; order++)
            CHECK_NEAR(table[k][order + 1][1], (table[k][order][2] - table[k][order][0]) / (2 * h), 1e-5);
        for (int end = 0; end < 2; end++)
            CHECK(!(family.pinned & 1 << end) || table[k][0][3 + end] == 0);
    }
}

static void data_are_integrated(Team *team, const char *domain, const char *source, double integral,
                                double tolerance)
{
    Text yaml = {.length = 0};
    append(&yaml, "{dimension: 1, domain: %s, potential: 1, source: '%s'}", domain, source);
    Run *run = started_run(team, yaml.text);
    const Grid **grids = space_grids(&run->space, RULE_TRAINING, &(Error){0});
    Samples samples = samples_create(&run->space, 0, grids[0]);
    const Link *link = run->space.problem->source.items;
    double *weights = NEW(double, grids[0]->count), sum = 0;
    samples_weights(&samples, link->factor, false, weights);
    for (int n = 0; n < grids[0]->count; n++)
        sum += weights[n] * link->weight * subnetwork_length(samples.net);
    CHECK_NEAR(sum, integral, tolerance * integral);
    samples_free(&samples);
    FREE(weights, grids);
    run_destroy(run);
}

static void run_tests(Team *team)
{
    const Family families[] = {{BOUNDED, 0},  {BOUNDED, 1},   {BOUNDED, 2},   {BOUNDED, 3},
                               {PERIODIC, 0}, {HALF_LINE, 0}, {HALF_LINE, 1}, {WHOLE_LINE, 0}};
    for (int n = 0; n < LENGTH(families); n++) {
        modes_are_orthonormal(families[n], 7, 40);
        modes_are_orthonormal(families[n], 300, 600);
        derivatives_and_ends_are_right(families[n]);
    }
    data_are_integrated(team, "[0, 1]", "abs(x - 0.3)", 0.29, 1e-13);
    data_are_integrated(team, "[0, 1]", "log(1/x)", 1, 1e-11);
    data_are_integrated(team, "[0, 1]", "x + exp(-1e10*(x - 0.37)^2)", 0.5 + 1e-5 * sqrt(M_PI), 1e-12);
    data_are_integrated(team, "[0, 1]", "sin(200*pi*x)^2", 0.5, 1e-12);
    data_are_integrated(team, "[-inf, inf]", "exp(-1e4*(x - 500)^2)", 0.01 * sqrt(M_PI), 1e-9);
    data_are_integrated(team, "[-inf, inf]", "1/(1 + x^2)", M_PI, 1e-8);
    data_are_integrated(team, "[-inf, 2]", "exp(x/1000)", 1000 * exp(0.002), 1e-12);
}
