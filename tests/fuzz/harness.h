/* What the libFuzzer harnesses share. Each demands either a result or a message, and never both. */
#ifndef TNN_TESTS_HARNESS_H
#define TNN_TESTS_HARNESS_H

#include <stdint.h>

#include "base/text.h"
#include "problem/input.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void demand_one_of(const void *result, const Error *error)
{
    if ((result != NULL) == failed(error) || (failed(error) && !error->message[0]))
        abort();
}

static inline void compile_and_drop(const Input *input)
{
    Error error = {0};
    Problem *problem = input_compile(input, &error);
    demand_one_of(problem, &error);
    problem_destroy(problem);
}

#endif
