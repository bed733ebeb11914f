#include "network/survey.h"

#include <math.h>

enum {
    MAX_SAMPLES = 1024,
    PANEL_SAMPLES = 64,
    MAX_DEPTH = 40,
    MAX_PANELS = 600,
    MAX_WITNESSES = 64,
    MAX_DOUBLINGS = 60
};

typedef struct {
    Surveyed what;
    double size;  /* typical, on the whole axis */
    int softened; /* the pinned ends where the coefficient is singular, which the factors' zeros make up for
                   */
    double integral, unresolved; /* of |f| over all panels, and over the last piece of a singularity */
    LIST(double) witnesses; /* values of t where samples could miss something: the extremes of its parts */
} Subject;

typedef struct {
    const Problem *problem;
    int axis;
    const Subnetwork *net;
    Subject *subjects;
    int count;
    double reach;
    Survey *survey;
    Error *error;
} Surveyor;

static double to_x(const Surveyor *s, double t)
{
    return s->net->centre + s->net->scale * t;
}

static double lowest_t(const Surveyor *s)
{
    return s->net->shape.family.domain == HALF_LINE ? 0 : -1;
}

static double value_at(const Surveyor *s, const Subject *f, double t)
{
    const double lower = f->softened & 1 ? t - lowest_t(s) : 1, upper = f->softened & 2 ? 1 - t : 1;
    return function_value(s->problem->pool, (Scaled){1, f->what.function}, to_x(s, t)) * lower * lower *
           upper * upper;
}

static void find_witnesses(const Surveyor *s, Subject *subject, int id, int *visits)
{
    const Pool *pool = s->problem->pool;
    const Function *f = pool_function(pool, id);
    if (f->degree >= 0 || subject->witnesses.count >= MAX_WITNESSES || ++*visits > 100 * MAX_WITNESSES)
        return;
    const bool wave = f->kind == KIND_CALL && (f->which == SIN || f->which == COS);
    for (int sign = -1; sign <= 1 && !wave && (f->kind == KIND_CALL || f->kind == KIND_POWER); sign += 2) {
        const double x = function_minimum(pool, (Scaled){sign, id}, s->problem->axes[s->axis].x).at;
        PUSH(subject->witnesses, (x - s->net->centre) / s->net->scale);
    }
    find_witnesses(s, subject, f->a.id, visits);
    find_witnesses(s, subject, f->b.id, visits);
}

static void introduce(const Surveyor *s, Subject *f)
{
    const Family family = s->net->shape.family;
    for (int end = 0; end < 2 && !f->what.is_data; end++)
        if (family.pinned & (1 << end) && !isfinite(value_at(s, f, end ? 1 : lowest_t(s))))
            f->softened |= 1 << end;
    find_witnesses(s, f, f->what.function, &(int){0});
    for (int n = 0; n < 16; n++)
        f->size += fabs(value_at(s, f, lowest_t(s) + (1 - lowest_t(s)) * (n + 0.37) / 16)) / 16;
    f->size = isfinite(f->size) ? f->size : 0;
    if (f->witnesses.count) {
        const Interval range =
            function_range(s->problem->pool, (Scaled){1, f->what.function}, s->problem->axes[s->axis].x);
        const double peak = fmax(-range.lower, range.upper);
        f->size = isfinite(peak) && f->size < 1e-8 * peak ? 1e-8 * peak : f->size;
    }
}

typedef struct {
    int n;
    double coefficients[MAX_SAMPLES];
    double peak, mean, variation;
} Interpolant;

/* Chebyshev interpolation at n points inside the panel; n is a power of two. */
static bool interpolate(const Surveyor *s, const Subject *f, Panel panel, int n, Interpolant *p)
{
    p->n = n;
    p->peak = p->mean = p->variation = 0;
    memset(p->coefficients, 0, (size_t)n * sizeof(double));
    double cosines[4 * MAX_SAMPLES], previous = 0;
    for (int k = 0; k <= 2 * n; k++)
        cosines[k] = cosines[(4 * n - k) % (4 * n)] = cos(M_PI * k / (2 * n));
    for (int i = 0; i < n; i++) {
        const double t = (panel.lower + panel.upper + (panel.upper - panel.lower) * cosines[2 * i + 1]) / 2;
        const double value = value_at(s, f, t);
        if (!isfinite(value))
            return REFUSE(s->error, problem_place(s->problem, f->what.key),
                          "is not finite at x[%d] = %.6g, inside the domain", s->axis + 1, to_x(s, t));
        for (int k = 0; k < n; k++)
            p->coefficients[k] += (k ? 2.0 : 1.0) / n * value * cosines[k * (2 * i + 1) & (4 * n - 1)];
        p->peak = fmax(p->peak, fabs(value));
        p->mean += fabs(value) / n;
        p->variation += i ? fabs(value - previous) : 0;
        previous = value;
    }
    return true;
}

static double largest(const Interpolant *p, int first, int end)
{
    double size = 0;
    for (int k = first; k < end; k++)
        size = fmax(size, fabs(p->coefficients[k]));
    return size;
}

/* The rounding in the values and in their arguments, plus what a short panel cannot add to an integral. */
static double tolerance(const Surveyor *s, const Subject *f, Panel panel, const Interpolant *p)
{
    const double half = (panel.upper - panel.lower) / 2;
    const double position = fabs(s->net->centre / s->net->scale) + fmax(-panel.lower, panel.upper);
    const double rounding =
        1e-15 * (p->peak + p->variation * position / half / 4) + 1e-15 * f->size / fmin(half, 1);
    const double last = largest(p, 3 * p->n / 4, p->n);
    const bool plateau = last < 1e-11 * p->peak && largest(p, p->n / 2, p->n) < 3 * last;
    return plateau ? fmax(rounding, 3 * last) : rounding;
}

static bool meets_witnesses(const Surveyor *s, const Subject *f, Panel panel, const Interpolant *p,
                            double allowed)
{
    for (size_t w = 0; w < f->witnesses.count; w++) {
        const double t = f->witnesses.items[w],
                     u = (2 * t - panel.lower - panel.upper) / (panel.upper - panel.lower);
        double misfit = fabs(u) <= 1 ? value_at(s, f, t) : NAN;
        for (int k = 0; k < p->n && isfinite(misfit); k++)
            misfit -= p->coefficients[k] * cos(k * acos(u));
        TRY(!isfinite(misfit) || fabs(misfit) <= 10 * p->n * allowed);
    }
    return true;
}

/* The degree that resolves f on the panel, or -1. */
static int resolve(const Surveyor *s, const Subject *f, Panel panel, int most, Interpolant *p)
{
    const int exact = pool_function(s->problem->pool, f->what.function)->degree;
    p->mean = 0;
    if (!f->what.is_data && (panel.lower >= s->reach || panel.upper <= -s->reach))
        return 0;
    if (exact >= 0 && exact < PANEL_SAMPLES)
        return exact;
    for (int n = 32; n <= most && interpolate(s, f, panel, n, p); n *= 2) {
        const double allowed = tolerance(s, f, panel, p);
        int degree = n - 1;
        while (degree > 0 && fabs(p->coefficients[degree]) <= allowed)
            degree--;
        if (degree < 3 * n / 4 && meets_witnesses(s, f, panel, p, allowed))
            return degree;
    }
    return -1;
}

static void cover(const Surveyor *s, double lower, double upper, int depth)
{
    const bool last = depth >= MAX_DEPTH || s->survey->panels.count >= MAX_PANELS;
    Panel panel = {lower, upper, 0, 0};
    double *means = NEW(double, s->count);
    bool resolved = true;
    for (int n = 0; n < s->count && (resolved || last); n++) {
        Subject *f = &s->subjects[n];
        Interpolant p;
        const int degree = resolve(s, f, panel, depth ? PANEL_SAMPLES : MAX_SAMPLES, &p);
        int *kind = f->what.is_data ? &panel.data_degree : &panel.degree;
        *kind = MAX(*kind, degree < 0 ? 16 : degree);
        resolved &= degree >= 0;
        means[n] = p.mean * (upper - lower);
        f->unresolved += degree < 0 && depth >= MAX_DEPTH ? means[n] : 0;
    }
    panel.degree += panel.data_degree;
    if (resolved || last) {
        s->survey->rough |= !resolved;
        PUSH(s->survey->panels, panel);
        for (int n = 0; n < s->count; n++)
            s->subjects[n].integral += means[n];
    } else if (!failed(s->error)) {
        cover(s, lower, (lower + upper) / 2, depth + 1);
        cover(s, (lower + upper) / 2, upper, depth + 1);
    }
    free(means);
}

/* The first of the data that still adds to an integral of squares beyond t, or NULL. */
static const Subject *lingering(const Surveyor *s, double t, double negligible)
{
    for (const Subject *f = s->subjects; f < s->subjects + s->count; f++) {
        double size = 0;
        for (int n = 0; n < 16 && f->what.is_data; n++)
            size = fmax(size, fabs(value_at(s, f, t * (1 + n * n / 17.0))));
        for (size_t w = 0; w < f->witnesses.count && f->what.is_data; w++)
            if (f->witnesses.items[w] / t > 1 && fabs(f->witnesses.items[w]) < 1e15)
                size = fmax(size, fabs(value_at(s, f, f->witnesses.items[w])));
        if (size * sqrt(fabs(t)) > negligible * fmax(f->size, f->integral))
            return f;
    }
    return NULL;
}

static bool refuse_lingering(const Surveyor *s, const Subject *f)
{
    return REFUSE(s->error, problem_place(s->problem, f->what.key),
                  "does not decay along the unbounded axis %d, so there is no solution that does",
                  s->axis + 1);
}

/* Panels out to the reach of the modes, then doubling ones for as long as the data last. */
static bool cover_outwards(const Surveyor *s, double direction)
{
    double t = direction * s->reach;
    cover(s, fmin(0, t), fmax(0, t), 0);
    const Subject *endless = lingering(s, ldexp(t, MAX_DOUBLINGS), 1e-2);
    TRY(!endless || refuse_lingering(s, endless));
    for (int n = 0; n < MAX_DOUBLINGS && !failed(s->error) && lingering(s, t, 1e-14); n++) {
        cover(s, fmin(t, 2 * t), fmax(t, 2 * t), 1);
        t *= 2;
    }
    s->survey->rough |= lingering(s, t, 1e-8) != NULL;
    return true;
}

static bool survey_polynomials(const Surveyor *s)
{
    Panel panel = {-1, 1, 0, 0};
    for (const Subject *f = s->subjects; f < s->subjects + s->count; f++) {
        const int degree = pool_function(s->problem->pool, f->what.function)->degree;
        if (degree >= 0 && f->what.is_data && !shape_is_bounded(&s->net->shape))
            refuse_lingering(s, f);
        TRY(degree >= 0 && degree < PANEL_SAMPLES);
        int *kind = f->what.is_data ? &panel.data_degree : &panel.degree;
        *kind = MAX(*kind, degree);
    }
    panel.degree += panel.data_degree;
    PUSH(s->survey->panels, panel);
    return true;
}

bool survey_axis(const Problem *problem, int axis, const Subnetwork *net, double reach,
                 const Surveyed *functions, int count, Survey *survey, Error *error)
{
    const Surveyor s = {problem, axis, net, NEW(Subject, count), count, reach, survey, error};
    *survey = (Survey){0};
    for (int n = 0; n < count; n++)
        s.subjects[n].what = functions[n];
    survey->polynomial = survey_polynomials(&s);
    if (!survey->polynomial) {
        for (int n = 0; n < count; n++)
            introduce(&s, &s.subjects[n]);
        if (shape_is_bounded(&net->shape))
            cover(&s, -1, 1, 0);
        else if (cover_outwards(&s, 1) && net->shape.family.domain == WHOLE_LINE)
            cover_outwards(&s, -1);
    }
    for (Subject *f = s.subjects; f < s.subjects + count; f++) {
        if (f->unresolved > 0.05 * f->integral)
            error_at(error, problem_place(problem, f->what.key),
                     "has a singularity in x[%d] that is not integrable", axis + 1);
        free(f->witnesses.items);
    }
    free(s.subjects);
    return !failed(error);
}
