/* What `check` and `bench` report. */
#include "api/handle.h"
#include "base/linalg.h"

static void add_chain(Fields *f, const char *name, const Chain *chain)
{
    if (chain_is_zero(chain))
        return;
    add_number(f, chain_terms(chain), "%s.terms", name);
    add_number(f, chain_width(chain), "%s.width", name);
}

static void add_problem(Fields *f, const Problem *problem)
{
    static const char *const kinds[] = {"dirichlet", "neumann", "robin", "periodic", "infinite"};
    int faces[LENGTH(kinds)] = {0};
    for (int face = 0; face < 2 * problem->dimension; face++)
        faces[problem->axes[face / 2].faces[face % 2].kind]++;
    add_text(f, problem->states ? "eigenvalue" : "source", "problem");
    add_number(f, problem->dimension, "dimension");
    add_number(f, problem->states ? (double)problem->states : NAN, "eigenpairs");
    for (int kind = 0; kind < LENGTH(kinds); kind++)
        add_number(f, faces[kind] ? (double)faces[kind] : NAN, "faces.%s", kinds[kind]);
    if (!chain_is_zero(&problem->face_data[FACE_DIRICHLET]))
        add_text(f, problem->lift_by_network ? "network" : "formula", "lifting");
    add_chain(f, "potential", &problem->potential);
    add_chain(f, "source", &problem->source);
}

static bool describe(tnn_run *handle, Fields *f, Error *error)
{
    Run *run = handle->run;
    Team *team = &handle->team;
    TRY(need_backend(handle, error) && run_inspect(run, error));
    const Forecast *forecast = &run->forecast;
    const Grid **grids = space_grids(&run->space, RULE_TRAINING, error);
    TRY(grids);
    double nodes = 0, features = 0;
    for (int i = 0; i < run->current.count; i++) {
        nodes = fmax(nodes, grids[i]->count - GRID_ENDS);
        features = fmax(features, shape_features(&run->current.axes[i].shape));
    }
    free(grids);
    add_problem(f, run->space.problem);
    add_chain(f, "stiffness", &run->equation.stiffness);
    add_text(f, run_settings(run)->stages.count ? "stages" : "auto", "training");
    add_number(f, forecast->rank, "rank");
    add_number(f, team_max(team, features), "features");
    add_number(f, team_max(team, nodes), "nodes");
    add_number(f, team_sum(team, forecast->parameters), "parameters");
    add_number(f, team->size, "processes");
    add_number(f, team->threads, "threads");
    add_text(f, run->backend->name, "backend");
    add_number(f, round(team_max(team, forecast->host)), "memory_per_process_bytes");
    add_number(f, run->backend->batches ? round(team_max(team, forecast->device)) : NAN, "gpu_memory_bytes");
    add_flag(f,
             team_min(team,
                      forecast->host <= forecast->host_room && forecast->device <= forecast->device_room) > 0,
             "fits");
    return true;
}

int tnn_check(tnn_run *run, const tnn_field **fields, tnn_error *error)
{
    Call call = call_begin(run);
    fields_clear(&run->diagnosis);
    describe(run, &run->diagnosis, &call.error);
    *fields = fields_finish(&run->diagnosis);
    return call_end(&call, error);
}

static int compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double *values, int count)
{
    qsort(values, count, sizeof *values, compare_doubles);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

/* Every lane of every process multiplies matrices of its own, at the same time. */
static double gemm_gflops(Backend *backend)
{
    enum { N = 1536, REPEATS = 5 };
    const size_t size = (size_t)N * N;
    Arena arena = {.backend = backend};
    double *ones = NEW(double, size), seconds[REPEATS];
    for (size_t n = 0; n < size; n++)
        ones[n] = 1 + 1e-3 * (double)(n % 7);
    double *a = arena_upload(&arena, ones, size * sizeof *ones),
           *c = arena_doubles(&arena, size * backend->lanes);
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        team_sum(backend->team, 0);
        const double start = wall_time();
#pragma omp parallel for num_threads(backend->lanes)
        for (int lane = 0; lane < (c ? backend->lanes : 0); lane++)
            backend_multiply(backend, 'N', 'N', N, N, N, 1, a, a, 0, c + lane * size);
        if (c)
            backend->download(backend, ones, c, 1);
        seconds[repeat] = team_max(backend->team, wall_time() - start);
    }
    arena_free(&arena);
    free(ones);
    return team_sum(backend->team, backend->lanes) * 2e-9 * N * N * N / median(seconds, REPEATS);
}

static void add_costs(Fields *f, Run *run, const Run *before, const Team *counters, int steps)
{
    Team *team = run->space.team;
    const double bytes = team->bytes_sent - counters->bytes_sent,
                 messages = team->messages_sent - counters->messages_sent;
    const double flops = run->descent ? team_sum(team, run->descent->objective->pass.flops)
                                      : (run->progress.work - before->progress.work) / steps;
    add_number(f, flops, "flops_per_step");
    add_number(f, team_max(team, bytes) / steps, "bytes_per_step");
    add_number(f, team_max(team, messages) / steps, "messages_per_step");
    add_number(f, run->backend->batches ? team_max(team, run->backend->launches) / steps : NAN,
               "launches_per_step");
    add_number(f, team_max(team, peak_memory()), "peak_memory_bytes");
    for (Phase phase = PHASE_FORWARD; phase <= PHASE_SWEEP; phase++)
        add_number(f, team_max(team, run->timers.seconds[phase] - before->timers.seconds[phase]) / steps,
                   "phases.%s", phase_name(phase));
}

static bool bench(tnn_run *handle, int steps, Fields *f, Error *error)
{
    Run *run = handle->run;
    Team *team = &handle->team;
    bool moved;
    TRY(steps > 0 || FAIL(error, ERROR_INPUT, "a benchmark needs at least one step"));
    TRY(need_networks(handle, error) && need_backend(handle, error));
    handle->spoilt = true;
    const Stage stage = run_stage(run);
    TRY(run_advance(run, stage, &moved, error));
    const Run before = *run;
    const Team counters = *team;
    double *seconds = NEW(double, steps);
    run->backend->launches = 0;
    for (int n = 0; n < steps && !failed(error); n++) {
        const double start = wall_time();
        run_advance(run, stage, &moved, error);
        seconds[n] = wall_time() - start;
    }
    const double typical = median(seconds, steps);
    free(seconds);
    add_text(f, optimizer_names[stage.optimizer], "optimizer");
    add_costs(f, run, &before, &counters, steps);
    add_number(f, team_max(team, typical), "seconds_per_step");
    add_number(f, steps, "steps");
    add_number(f, run->space.problem->dimension, "dimension");
    add_number(f, run->current.rank, "rank");
    add_number(f, team->size, "processes");
    add_number(f, team->threads, "threads");
    add_text(f, run->backend->name, "backend");
    run_end_stage(run);
    add_number(f, gemm_gflops(run->backend), "gemm_gflops");
    return backend_agree(run->backend, error);
}

int tnn_bench(tnn_run *run, int steps, const tnn_field **fields, tnn_error *error)
{
    Call call = call_begin(run);
    fields_clear(&run->diagnosis);
    bench(run, steps, &run->diagnosis, &call.error);
    *fields = fields_finish(&run->diagnosis);
    return call_end(&call, error);
}
