#include "harness.h"

/* The dimension is overridden, since a legal large one would only be slow. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Error error = {0};
    Input input = {text_copy("fuzz"), text_decode((const char *)data, size, "fuzz", &error)};
    demand_one_of(input.text, &error);
    input_override(&input, (const char *[]){size % 2 ? "dimension=3" : "dimension=2", NULL});
    if (input.text)
        compile_and_drop(&input);
    input_free(&input);
    return 0;
}
