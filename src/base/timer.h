/* Wall-clock time by phase, for `--timings` and `bench`. */
#ifndef TNN_BASE_TIMER_H
#define TNN_BASE_TIMER_H

#include <time.h>

typedef enum {
    PHASE_SETUP,
    PHASE_FORWARD,
    PHASE_FOLD,
    PHASE_DENSE,
    PHASE_ADJOINT,
    PHASE_BACKWARD,
    PHASE_UPDATE,
    PHASE_SWEEP,
    PHASE_REPORT,
    PHASE_STORE,
    PHASE_COUNT
} Phase;

typedef struct {
    double seconds[PHASE_COUNT];
    double mark;
} Timers;

static inline const char *phase_name(Phase phase)
{
    static const char *const names[PHASE_COUNT] = {"setup",    "forward", "fold",  "dense",  "adjoint",
                                                   "backward", "update",  "sweep", "report", "store"};
    return names[phase];
}

static inline double wall_time(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Charges the time since the last call to a phase. */
static inline void timers_charge(Timers *timers, Phase phase)
{
    const double now = wall_time();
    timers->seconds[phase] += now - timers->mark;
    timers->mark = now;
}

#endif
