#include "galerkin/report.h"

#include "integral/precise.h"

typedef struct {
    const Space *space;
    const Spectrum *spectrum;
    Integrals integrals;
    Report *report;
    Chain one, gradient, faces, misfit;
    Sum unit, solution; /* the constant 1; lift + Ψ, less its mean if it floats */
} Meter;

Report report_empty(void)
{
    Report report;
    double *fields = (double *)&report;
    for (size_t n = 0; n < sizeof report / sizeof(double); n++)
        fields[n] = NAN;
    report.guaranteed = report.dirichlet_misfit = report.indefinite = report.rough = report.work = 0;
    return report;
}

static Term function_term(const Chain *chain, double weight)
{
    return (Term){chain, NULL, wide(weight)};
}

static Term network_term(const Meter *m, const Chain *op, int state, double weight)
{
    return (Term){op, m->space->model->c + (size_t)state * m->space->model->rank, wide(weight)};
}

static Wide square(Meter *m, const Chain *form, const Sum *u)
{
    return inner_product(&m->integrals, form, u, u);
}

static Wide square_of(Meter *m, const Chain *form, Term term)
{
    return square(m, form, &(Sum){{term}});
}

static Wide mean_of(Meter *m, const Sum *u)
{
    return wide_divide(inner_product(&m->integrals, &m->one, &m->unit, u), square(m, &m->one, &m->unit));
}

/* a(u, v) + shift (u, v) */
static Wide energy_product(Meter *m, const Sum *u, const Sum *v)
{
    const Wide a = inner_product(&m->integrals, &m->space->equation->stiffness, u, v);
    return m->spectrum->shift == 0
               ? a
               : wide_add(a, wide_scale(m->spectrum->shift, inner_product(&m->integrals, &m->one, u, v)));
}

/* The square of the norm that stands in for data that vanish: what the operator's size makes of u. On a
 * face it is a flux, √(A unit) u, over a layer of the thickness √(A / unit). */
static Wide fallback_scale(const Meter *m, int part, Wide norm)
{
    const Problem *problem = m->space->problem;
    double diffusion = 0;
    for (int i = 0; i < problem->dimension; i++)
        diffusion += problem->diffusion.diagonal[i] / problem->dimension;
    const double unit = m->spectrum->unit;
    return wide_scale(unit, wide_scale(part == PART_BOX ? unit : sqrt(diffusion) * sqrt(unit), norm));
}

static void take_largest(double *largest, double value)
{
    *largest = isnan(value) || value > *largest ? value : *largest;
}

static void measure_mean(Meter *m)
{
    const Equation *equation = m->space->equation;
    Wide mean = mean_of(m, &m->solution);
    if (equation->states && m->integrals.computed)
        mean = wide_multiply(wide_scale(copysign(1, mean.value.high), mean),
                             unit_norm_factor(m->space->model, m->space->team));
    m->report->mean = equation->floating ? 0 : twofold_value(mean.value);
    m->report->mean_exponent = equation->floating ? 0 : (double)mean.exponent;
    if (!equation->floating)
        return;
    m->solution.terms[2] = (Term){&m->one, NULL, wide_scale(-1, mean)};
    m->report->offset = twofold_value(mean.value);
    m->report->offset_exponent = (double)mean.exponent;
    m->report->imbalance = m->report->balance_scale = 0;
    for (const Part *part = equation->parts; part < equation->parts + PART_COUNT; part++) {
        const Sum data = {{function_term(&part->given, 1)}};
        const Sum place = {{function_term(part == equation->parts ? &m->one : &m->faces, 1)}};
        const Wide volume = square(m, &m->one, &m->unit);
        m->report->imbalance +=
            wide_value(wide_divide(inner_product(&m->integrals, &m->one, &place, &data), volume));
        m->report->balance_scale +=
            norm_ratio(square(m, &m->one, &data), volume) * norm_ratio(square(m, &m->one, &place), volume);
    }
}

static void measure_dirichlet_misfit(Meter *m)
{
    const Chain *g = &m->space->problem->face_data[FACE_DIRICHLET];
    m->report->dirichlet_misfit = norm_ratio(square_of(m, &m->one, function_term(&m->misfit, 1)),
                                             square_of(m, &m->one, function_term(g, 1)));
    m->report->boundary = m->space->lift ? m->report->dirichlet_misfit : NAN;
    take_largest(&m->report->estimator, m->report->dirichlet_misfit);
}

static void measure_source(Meter *m)
{
    const Equation *equation = m->space->equation;
    Report *report = m->report;
    const Sum psi = {{network_term(m, &m->one, 0, 1)}};
    const Wide norm = square(m, &m->one, &m->solution), own = square(m, &equation->stiffness, &psi);
    Wide box = wide(0), faces = wide(0), data = wide(0), energy = wide_scale(0.5, own);
    report->estimator = 0;
    for (int n = 0; n < PART_COUNT; n++) {
        const Part *part = &equation->parts[n];
        const Sum load = {{function_term(&part->data, 1)}};
        const Wide residual = square(m, &m->one, &(Sum){{load.terms[0], network_term(m, &part->op, 0, -1)}});
        const Wide given = square_of(m, &m->one, function_term(&part->given, 1)),
                   fallback = fallback_scale(m, n, norm);
        /* Data that are rounding errors, such as sin(π), count as zero. */
        take_largest(
            &report->estimator,
            norm_ratio(residual, norm_ratio(given, fallback) > 1e-13 || equation->fit ? given : fallback));
        *(n == PART_BOX ? &box : &faces) = wide_add(n == PART_BOX ? box : faces, residual);
        data = wide_add(data, square(m, &m->one, &load));
    }
    /* The form restricts Ψ to the load's faces. */
    energy = wide_add(
        energy, inner_product(&m->integrals, &equation->load, &(Sum){{function_term(&m->one, -1)}}, &psi));
    report->energy = data.value.high > 0 ? wide_value(wide_divide(energy, data)) : 0;
    report->indefinite = own.value.high < 0 && norm_ratio(own, wide_scale(m->spectrum->unit, norm)) > 1e-6;
    const Wide total = chain_is_zero(&equation->lift) ? own : square(m, &equation->stiffness, &m->solution);
    report->residual = norm_ratio(box, total);
    report->face_residual = norm_ratio(faces, total);
    report->trainable = report->estimator;
    if (!equation->fit)
        measure_dirichlet_misfit(m);
}

static void measure_eigenpairs(Meter *m)
{
    const Equation *equation = m->space->equation;
    Report *report = m->report;
    report->estimator = report->energy = 0;
    for (int state = equation->states; state-- > 0;) {
        const Sum psi = {{network_term(m, &m->one, state, 1)}};
        const Wide norm = square(m, &m->one, &psi);
        const double lambda = wide_value(wide_divide(square(m, &equation->stiffness, &psi), norm));
        const Sum residual = {{network_term(m, &equation->parts[PART_BOX].op, state, 1),
                               network_term(m, &m->one, state, -lambda)}};
        report->residual = norm_ratio(square(m, &m->one, &residual), norm);
        take_largest(&report->estimator,
                     report->residual /
                         (fabs(lambda) > 1e-6 * m->spectrum->unit ? fabs(lambda) : m->spectrum->unit));
        Wide faces = wide(0);
        for (int n = PART_BOX + 1; n < PART_COUNT; n++) {
            const Wide misfit = square_of(m, &m->one, network_term(m, &equation->parts[n].op, state, 1));
            take_largest(&report->estimator, norm_ratio(misfit, fallback_scale(m, n, norm)));
            faces = wide_add(faces, misfit);
        }
        report->face_residual = norm_ratio(faces, norm);
        report->eigenvalues[state] = lambda;
        report->energy += lambda;
    }
    report->trainable = report->estimator;
    report->sign = copysign(1, inner_product(&m->integrals, &m->one, &m->unit, &m->solution).value.high);
}

static void compare_solution(Meter *m)
{
    const Equation *equation = m->space->equation;
    Report *report = m->report;
    Sum exact = {{function_term(&m->space->problem->exact.solution, 1)}}, error = m->solution;
    error.terms[3] = function_term(exact.terms[0].chain, -1);
    /* A floating solution is known only up to a constant, so the exact one loses its mean too. */
    if (equation->floating) {
        const Wide mean = mean_of(m, &exact);
        exact.terms[1] = (Term){&m->one, NULL, wide_scale(-1, mean)};
        error.terms[2].weight = wide_add(error.terms[2].weight, mean);
    }
    const Wide l2 = square(m, &m->one, &error), h1 = square(m, &m->gradient, &error);
    const Wide source = square_of(m, &m->one, function_term(&equation->parts[PART_BOX].given, 1));
    report->l2 = norm_ratio(l2, square(m, &m->one, &exact));
    report->h1 = norm_ratio(h1, square(m, &m->gradient, &exact));
    report->energy_error =
        norm_ratio(square(m, &equation->stiffness, &error), square(m, &equation->stiffness, &exact));
    report->exact_over_computed =
        norm_ratio(square(m, &equation->stiffness, &exact), square(m, &equation->stiffness, &m->solution));
    report->l2_by_source = source.value.high > 0 ? norm_ratio(l2, source) : NAN;
    report->h1_by_source = source.value.high > 0 ? norm_ratio(h1, source) : NAN;
}

static Wide product_in(Meter *m, const Chain *form, const Sum *u, const Sum *v)
{
    return form ? inner_product(&m->integrals, form, u, v) : energy_product(m, u, v);
}

/* The relative distance of the exact eigenfunction from the line through Ψ. No form: the energy. */
static double projection_error(Meter *m, const Chain *form)
{
    const Sum exact = {{function_term(&m->space->problem->exact.solution, 1)}};
    Sum error = {{network_term(m, &m->one, 0, 1)}};
    const Wide norm = product_in(m, form, &error, &error), along = product_in(m, form, &exact, &error);
    error.terms[0].weight = norm.value.high > 0 ? wide_divide(along, norm) : wide(0);
    error.terms[1] = function_term(exact.terms[0].chain, -1);
    return norm_ratio(product_in(m, form, &error, &error), product_in(m, form, &exact, &exact));
}

static void compare_eigenvalues(const Space *space, Report *report)
{
    const Exact *exact = &space->problem->exact;
    for (size_t n = 0; n < exact->eigenvalues.count && n < (size_t)space->equation->states; n++) {
        const double lambda = exact->eigenvalues.items[n];
        report->eigenvalue_error = fmax(report->eigenvalue_error, fabs(report->eigenvalues[n] - lambda) /
                                                                      (lambda != 0 ? fabs(lambda) : 1));
    }
}

static void measure(Meter *m, bool errors)
{
    const Equation *equation = m->space->equation;
    m->solution = (Sum){{network_term(m, &m->one, 0, 1), function_term(&equation->lift, 1)}};
    if (problem_is_bounded(m->space->problem) && !equation->fit && (equation->floating || !errors))
        measure_mean(m);
    if (errors && !equation->states) {
        compare_solution(m);
    } else if (errors) {
        m->report->l2 = projection_error(m, &m->one);
        m->report->h1 = projection_error(m, &m->gradient);
        m->report->energy_error = projection_error(m, NULL);
    } else if (equation->states) {
        measure_eigenpairs(m);
    } else {
        measure_source(m);
    }
}

/* The first pass only records the integrals that the second reads. */
static bool run_meter(Meter *m, Rule rule, bool errors, Error *error)
{
    const Grid **grids = space_grids(m->space, rule, error);
    TRY(grids);
    m->integrals = (Integrals){.space = m->space};
    measure(m, errors);
    integrals_compute(&m->integrals, grids);
    measure(m, errors);
    for (int i = 0; i < m->space->model->count && !errors; i++)
        m->report->rough = fmax(m->report->rough, grids[i]->rough);
    m->report->rough = team_max(m->space->team, m->report->rough);
    m->report->work += errors ? 0 : team_sum(m->space->team, m->integrals.work);
    integrals_free(&m->integrals);
    free(grids);
    return true;
}

/* The lift on the Dirichlet faces, less the data. */
static Chain dirichlet_misfit(const Space *space)
{
    Problem *problem = space->problem;
    if (chain_is_zero(&space->equation->lift))
        return (Chain){0};
    const Chain trace = chain_multiply(problem->pool, face_restriction(problem, FACE_DIRICHLET),
                                       chain_copy(&space->equation->lift));
    return chain_add(problem->pool, trace, chain_scale(-1, chain_copy(&problem->face_data[FACE_DIRICHLET])));
}

bool report_measure(const Space *space, const Spectrum *spectrum, Rule rule, bool errors, Report *report,
                    Error *error)
{
    Problem *problem = space->problem;
    problem->pool->work = 0;
    *report = report_empty();
    Meter m = {space, spectrum, .report = report, .one = chain_constant(1),
               .misfit = dirichlet_misfit(space)};
    m.unit = (Sum){{function_term(&m.one, 1)}};
    if (space->equation->floating)
        m.faces = chain_add(problem->pool, face_restriction(problem, FACE_NEUMANN),
                            face_restriction(problem, FACE_ROBIN));
    bool measured = check_limits(problem, error) && run_meter(&m, rule, false, error);
    errors &= !space->equation->fit;
    if (measured && errors && problem->exact.has_solution) {
        m.gradient = gradient_form(problem);
        measured = run_meter(&m, RULE_EXACT, true, error);
    }
    if (errors)
        compare_eigenvalues(space, report);
    report_bounds(space, spectrum, report);
    chain_free(&m.gradient);
    chain_free(&m.faces);
    chain_free(&m.misfit);
    timers_charge(space->timers, PHASE_REPORT);
    return measured;
}

bool report_confirm(const Space *space, const Spectrum *spectrum, Report *report, Error *error)
{
    Report coarse;
    TRY(report_measure(space, spectrum, RULE_TRAINING, false, &coarse, error));
    const double noise = 1e-11 * sqrt(space->problem->dimension);
    report->disagreement = fabs(coarse.estimator - report->estimator) / (report->estimator + noise);
    if (!space->equation->fit && !space->equation->states && coarse.bound_energy != report->bound_energy)
        take_largest(&report->disagreement,
                     fabs(coarse.bound_energy - report->bound_energy) / (report->bound_energy + noise));
    if (space->equation->states) {
        const double lambda = report->eigenvalues[0], change = fabs(coarse.eigenvalues[0] - lambda);
        take_largest(&report->disagreement,
                     change / (report->residual + noise * (fabs(lambda) + spectrum->unit)));
        report->bound_eigenvalue -= change;
    }
    report->guaranteed = report->guaranteed != 0 && report->disagreement <= 0.01;
    return true;
}

double report_memory(const Space *space, const Grid *const *grids, int rank)
{
    const Chain *op = &space->equation->parts[PART_BOX].op;
    const double width = chain_width(op), square = (double)rank * rank;
    double blocks = 0, nodes = 0;
    for (int i = 0; i < space->model->count; i++) {
        const double links = chain_site(op, space->model->first + i).count;
        blocks += (links * links + 3 * links) * square / 2 + 300;
        nodes = fmax(nodes, (double)grids[i]->count * rank);
    }
    return 16 * (integrals_block_entries(space, blocks) + 2 * (width * width + 2 * width + 1) * square) +
           72 * nodes * space->team->threads;
}
