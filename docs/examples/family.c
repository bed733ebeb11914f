/* Solves -Δu + b u = 1 in the unit cube for several b. Each pair of processes takes its share of the family.
 */
#include <stdio.h>

#include <tnn/tnn.h>

enum { MEMBERS = 4, DIMENSION = 3 };

static int stop_after_a_minute(const tnn_progress *progress, void *context)
{
    (void)context;
    return progress->seconds > 60;
}

static int solve_member(MPI_Comm comm, double b)
{
    char potential[64];
    snprintf(potential, sizeof potential, "potential=%g", b);
    const char *const overrides[] = {potential, NULL};
    const double centre[DIMENSION] = {0.5, 0.5, 0.5};
    double u;
    int process;
    MPI_Comm_rank(comm, &process);

    tnn_run *run;
    tnn_error error;
    if (tnn_from_string(comm, "{dimension: 3, source: 1, tolerance: 0.01}", overrides, &run, &error) ==
        TNN_OK) {
        tnn_set_callback(run, stop_after_a_minute, NULL);
        if (tnn_solve(run, &error) == TNN_OK &&
            tnn_evaluate(run, 1, centre, 1, 0, &u, NULL, &error) == TNN_OK && process == 0) {
            const tnn_field *result = tnn_result(run);
            printf("b = %g: %s, u(centre) = %.6f, energy error below %.1e\n", b, tnn_text(result, "status"),
                   u, tnn_number(result, "bound.energy"));
        }
    }
    if (error.code && process == 0)
        fprintf(stderr, "%s\n", error.message);
    tnn_free(run);
    return error.code;
}

int main(int argc, char **argv)
{
    int provided, process, size, failures = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &process);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Comm pair;
    MPI_Comm_split(MPI_COMM_WORLD, process / 2, process, &pair);
    for (int member = process / 2; member < MEMBERS; member += (size + 1) / 2)
        failures += solve_member(pair, 10.0 * member) != TNN_OK;
    MPI_Comm_free(&pair);
    MPI_Finalize();
    return failures > 0;
}
