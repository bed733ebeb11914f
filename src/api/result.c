/* A run's result and timings as fields. */
#include "api/handle.h"

static void add_report(Fields *f, const Report *r, int states)
{
    add_number(f, r->estimator, "estimator");
    for (int n = 0; n < states; n++)
        add_number(f, r->eigenvalues[n], "eigenvalues.%d", n);
    add_wide(f, r->mean, r->mean_exponent, "mean");
    add_number(f, r->bound_energy, "bound.energy");
    add_number(f, r->bound_eigenvalue, "bound.eigenvalue_lower");
    add_flag(f, r->guaranteed != 0 && !isnan(r->disagreement), "bound.guaranteed");
    add_number(f, r->l2, "errors.l2");
    add_number(f, r->h1, "errors.h1");
    add_number(f, r->energy_error, "errors.energy");
    add_number(f, r->l2_by_source, "errors.l2_by_source");
    add_number(f, r->h1_by_source, "errors.h1_by_source");
    add_number(f, r->eigenvalue_error, "errors.eigenvalue");
    add_number(f, r->boundary, "errors.boundary");
}

const tnn_field *tnn_result(tnn_run *run)
{
    const Run *r = run->run;
    Fields *f = &run->result;
    fields_clear(f);
    if (!r->solution.rank || run->spoilt)
        return fields_finish(f);
    add_text(f, status_names[(int)r->progress.status], "status");
    add_text(f, r->message, "message");
    add_number(f, r->space.problem->dimension, "dimension");
    add_number(f, r->solution.rank, "rank");
    add_number(f, r->progress.processes, "processes");
    add_text(f, run->origin.backend, "backend");
    add_number(f, r->progress.steps, "steps");
    add_number(f, r->progress.seconds, "seconds");
    if (r->progress.fitting != 0) {
        add_flag(f, false, "bound.guaranteed");
        add_number(f, r->report.estimator, "errors.boundary");
    } else {
        add_report(f, &r->report, r->space.problem->states);
    }
    return fields_finish(f);
}

const tnn_field *tnn_timings(tnn_run *run)
{
    Team *team = &run->team;
    Fields *f = &run->timings;
    fields_clear(f);
    for (Phase phase = 0; phase < PHASE_COUNT; phase++) {
        const double seconds = run->run->timers.seconds[phase], most = team_max(team, seconds),
                     mean = team_sum(team, seconds) / team->size;
        add_number(f, mean, "timings.%s.mean", phase_name(phase));
        add_number(f, most, "timings.%s.max", phase_name(phase));
        add_number(f, mean > 0 ? most / mean : 1, "timings.%s.imbalance", phase_name(phase));
    }
    add_number(f, team_max(team, peak_memory()), "peak_memory_bytes");
    return fields_finish(f);
}
