/* A test program includes this and defines run_tests. */
#ifndef TNN_TESTS_CHECK_H
#define TNN_TESTS_CHECK_H

#include <math.h>
#include <stdio.h>

#include "base/linalg.h"
#include "parallel/team.h"

/* MPI leaks as it starts and as it ends, so leaks are looked for in between. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/lsan_interface.h>
#define LEAKS(action) __lsan_##action()
#else
#define LEAKS(action) (void)0
#endif

static int checks, failures;
/* Printed with a failure: the case that is being tried. */
static const char *context = "";

static inline bool check(bool passed, const char *what, int line)
{
    checks++;
    if (!passed && failures++ < 20)
        fprintf(stderr, "line %d: failed: %s\n%s\n", line, what, context);
    return passed;
}

static inline bool check_near(double value, double expected, double tolerance, const char *what, int line)
{
    const bool passed = fabs(value - expected) <= tolerance;
    if (!passed && failures < 20)
        fprintf(stderr, "%.17g is not within %.3g of %.17g\n", value, tolerance, expected);
    return check(passed, what, line);
}

#define CHECK(condition) check((condition) != 0, #condition, __LINE__)
#define CHECK_NEAR(value, expected, tolerance) check_near(value, expected, tolerance, #value, __LINE__)

static void run_tests(Team *team);

int main(int argc, char **argv)
{
    LEAKS(disable);
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &(int){0});
    LEAKS(enable);
    Team team = team_create(MPI_COMM_WORLD);
    blas_set_threads(1);
    run_tests(&team);
    if (team.process == 0)
        printf("%d checks, %d failed\n", checks, failures);
    team_destroy(&team);
    LEAKS(do_leak_check);
    MPI_Finalize();
    return failures || !checks;
}

#endif
