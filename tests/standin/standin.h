/* A strict stand-in for the CUDA runtime, cuBLAS, cuSOLVER and NCCL, against the vendors' own headers.
 *
 * Device memory starts as NaN, and the host faults if it touches it. Work waits in a queue until the stream
 * is synchronised, and a result that has not arrived reads as NaN. A misuse prints its cause and returns the
 * error that the real library would, or aborts where that library would silently go wrong.
 *
 *   STANDIN_DEVICES=N       the GPUs on a node (8)
 *   STANDIN_MEMORY=BYTES    the memory of each (8e9)
 *   STANDIN_FAIL=CALL:N:P   call number N of that function fails on process P */
#ifndef TNN_TESTS_STANDIN_H
#define TNN_TESTS_STANDIN_H

#include "device.h"

/* Returns false while it has to wait for a peer. It may touch device memory. */
typedef bool Operation(void *state);

/* Copies the state. */
void enqueue(Operation *operation, const void *state, size_t size);
/* Whether the bytes lie inside one live allocation. */
bool on_device(const void *address, size_t bytes);
bool is_stream(cudaStream_t stream);
bool device_is_set(void);
bool is_planted(const char *call);
void complain(const char *call, const char *condition);

#define REQUIRE(condition, status) \
    do { \
        if (!(condition)) { \
            complain(__func__, #condition); \
            return status; \
        } \
    } while (0)

#define MAY_FAIL(status) \
    do { \
        if (is_planted(__func__)) \
            return status; \
    } while (0)

#endif
