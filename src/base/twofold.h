/* Double-double arithmetic: about 31 digits, from Knuth's exact sum and the fused multiply-add.
 * Files that include this must be compiled without floating-point contraction. */
#ifndef TNN_BASE_TWOFOLD_H
#define TNN_BASE_TWOFOLD_H

#include <math.h>

#include "base/simd.h"

typedef struct {
    double high, low;
} Twofold;

INLINE Twofold exact_sum(double a, double b)
{
    const double sum = a + b, part = sum - a;
    return (Twofold){sum, (a - (sum - part)) + (b - part)};
}

INLINE Twofold exact_product(double a, double b)
{
    const double product = a * b;
    return (Twofold){product, fma(a, b, -product)};
}

INLINE Twofold twofold_add(Twofold a, Twofold b)
{
    const Twofold sum = exact_sum(a.high, b.high);
    return exact_sum(sum.high, sum.low + (a.low + b.low));
}

INLINE Twofold twofold_multiply(Twofold a, Twofold b)
{
    const Twofold product = exact_product(a.high, b.high);
    return (Twofold){product.high, fma(a.high, b.low, fma(a.low, b.high, product.low))};
}

INLINE Twofold twofold_scale(Twofold a, double b)
{
    const Twofold product = exact_product(a.high, b);
    return (Twofold){product.high, fma(a.low, b, product.low)};
}

INLINE Twofold twofold_subtract(Twofold a, Twofold b)
{
    return twofold_add(a, (Twofold){-b.high, -b.low});
}

INLINE double twofold_value(Twofold a)
{
    return a.high + a.low;
}

INLINE Twofold twofold_divide(Twofold a, Twofold b)
{
    const double quotient = twofold_value(a) / twofold_value(b);
    const Twofold remainder = twofold_subtract(a, twofold_scale(b, quotient));
    return exact_sum(quotient, twofold_value(remainder) / twofold_value(b));
}

#endif
