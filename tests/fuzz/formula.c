#include "harness.h"

/* The bytes become a block scalar, so that they reach the formula parser whatever they are. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *formula = NEW(char, size + 1);
    for (size_t n = 0; n < size; n++)
        formula[n] = (char)(data[n] < ' ' ? ' ' : data[n]);
    char *text = text_format(
        "dimension: 3\nconstants: {w: [1, 2, 3], K: [[1, 2], [3, 4]]}\nsource: >\n  %s\n", formula);
    compile_and_drop(&(Input){.name = "fuzz", .text = text});
    FREE(formula, text);
    return 0;
}
