#include "backend/small_gemm.h"

#ifdef __x86_64__
#include <immintrin.h>
#include <stdint.h>

#define AVX512 __attribute__((target("avx512f")))
#define UNROLLED(n, count) _Pragma("GCC unroll 8") for (int n = 0; n < (count); n++)

enum { LANES = 8, MOST_ENTRIES = 16384, MOST_VECTORS = 4, MOST_COLUMNS = 8 };

/* C = alpha A B + beta C, where B's entry (k, j) is at k × down + j × across. */
typedef struct {
    const double *a, *b;
    double *c;
    size_t lda, down, across, ldc;
    int depth;
    double alpha, beta;
    __mmask8 tail;              /* the rows of the last vector */
    uintptr_t ahead, ahead_end; /* numbers, since the last prefetches run past the end */
} Block;

/* A block of `vectors` × 8 rows and `columns` columns stays in registers. */
AVX512 INLINE void multiply_block(Block *p, int vectors, bool whole, int columns)
{
    __m512d sum[MOST_VECTORS][MOST_COLUMNS];
    UNROLLED (v, vectors)
        UNROLLED (j, columns)
            sum[v][j] = _mm512_setzero_pd();
    const double *a = p->a, *b = p->b;
    uintptr_t ahead = p->ahead;
    const size_t lda = p->lda, down = p->down, across = p->across;
    const size_t pace = ahead < p->ahead_end ? 16 : 0;
    const __mmask8 tail = p->tail;
#pragma GCC unroll 2
    for (int k = p->depth; k > 0; k--, a += lda, b += down, ahead += pace) {
        __m512d rows[MOST_VECTORS];
        UNROLLED (v, vectors)
            rows[v] = v + 1 < vectors || whole ? _mm512_loadu_pd(a + (size_t)v * LANES)
                                               : _mm512_maskz_loadu_pd(tail, a + (size_t)v * LANES);
        UNROLLED (j, columns) {
            const __m512d entry = _mm512_set1_pd(b[j * across]);
            UNROLLED (v, vectors)
                sum[v][j] = _mm512_fmadd_pd(rows[v], entry, sum[v][j]);
        }
        _mm_prefetch((const char *)ahead, _MM_HINT_T1); /* NOLINT(performance-no-int-to-ptr) */
    }
    p->ahead = ahead;
    UNROLLED (j, columns)
        UNROLLED (v, vectors) {
            const __mmask8 mask = v + 1 < vectors ? 0xff : p->tail;
            double *c = p->c + j * p->ldc + (size_t)v * LANES;
            const __m512d before =
                _mm512_mul_pd(_mm512_maskz_loadu_pd(p->beta != 0 ? mask : 0, c), _mm512_set1_pd(p->beta));
            _mm512_mask_storeu_pd(c, mask, _mm512_fmadd_pd(sum[v][j], _mm512_set1_pd(p->alpha), before));
        }
}

AVX512 INLINE void multiply_rows(Block *p, int vectors, bool whole, int widest, int n)
{
    while (n > 0) {
        const int columns = n >= widest ? widest : n >= 4 ? 4 : n >= 2 ? 2 : 1;
        if (columns == widest)
            multiply_block(p, vectors, whole, widest);
        else if (columns == 4)
            multiply_block(p, vectors, whole, 4);
        else if (columns == 2)
            multiply_block(p, vectors, whole, 2);
        else
            multiply_block(p, vectors, whole, 1);
        p->b += columns * p->across;
        p->c += columns * p->ldc;
        n -= columns;
    }
}

AVX512 static void multiply_all(const Gemm *g, const double *a, size_t lda)
{
    const size_t ldb = g->b.ld;
    Block p = {.lda = lda,
               .down = g->op_b == 'N' ? 1 : ldb,
               .across = g->op_b == 'N' ? ldb : 1,
               .ldc = g->c.ld,
               .depth = g->k,
               .alpha = g->alpha,
               .beta = g->beta,
               .ahead = (uintptr_t)(g->ahead_count ? g->ahead : a),
               .ahead_end = g->ahead_count ? (uintptr_t)(g->ahead + g->ahead_count) : 0};
    for (int row = 0, left = (g->m + LANES - 1) / LANES; left > 0;) {
        /* Three vectors at a time where that avoids a narrow remainder. */
        const int vectors = left % 4 == 0 || left == 7 ? 4 : MIN(left, 3);
        p.tail = vectors < left || g->m % LANES == 0 ? 0xff : (__mmask8)((1U << g->m % LANES) - 1);
        p.a = a + row;
        p.b = g->b.data;
        p.c = g->c.data + row;
        switch (vectors) {
        case 4:
            p.tail == 0xff ? multiply_rows(&p, 4, true, 6, g->n) : multiply_rows(&p, 4, false, 6, g->n);
            break;
        case 3: multiply_rows(&p, 3, false, 8, g->n); break;
        case 2: multiply_rows(&p, 2, false, 8, g->n); break;
        default: multiply_rows(&p, 1, false, 8, g->n);
        }
        row += vectors * LANES;
        left -= vectors;
    }
}

/* An 8 × 8 block, of which only `columns` columns exist, in three rounds of exchanges. */
AVX512 INLINE void transpose_block(const double *a, size_t lda, int columns, double *out, size_t ld)
{
    __m512d r[LANES], s[LANES];
    UNROLLED (j, LANES)
        r[j] = j < columns ? _mm512_loadu_pd(a + j * lda) : _mm512_setzero_pd();
    UNROLLED (n, 4) {
        const int j = 2 * n;
        s[j] = _mm512_unpacklo_pd(r[j], r[j + 1]);
        s[j + 1] = _mm512_unpackhi_pd(r[j], r[j + 1]);
    }
    UNROLLED (n, 4) {
        const int j = n / 2 * 4 + n % 2;
        r[j] = _mm512_shuffle_f64x2(s[j], s[j + 2], 0x88);
        r[j + 2] = _mm512_shuffle_f64x2(s[j], s[j + 2], 0xdd);
    }
    UNROLLED (j, 4) {
        _mm512_store_pd(out + j * ld, _mm512_shuffle_f64x2(r[j], r[j + 4], 0x88));
        _mm512_store_pd(out + (j + 4) * ld, _mm512_shuffle_f64x2(r[j], r[j + 4], 0xdd));
    }
}

AVX512 static void multiply_transposed(const Gemm *g)
{
    _Alignas(64) double transposed[MOST_ENTRIES];
    const size_t ld = ((size_t)g->m + LANES - 1) / LANES * LANES, lda = g->a.ld;
    for (int j = 0; j < g->m; j += LANES)
        for (int k = 0; k < g->k; k += LANES)
            transpose_block(g->a.data + j * lda + k, lda, g->m - j, transposed + k * ld + j, ld);
    multiply_all(g, transposed, ld);
}

bool small_gemm(const Gemm *g)
{
    const bool fits = (double)(g->m + LANES) * g->k <= MOST_ENTRIES && g->n <= 1024;
    if (!fits || (g->op_a == 'T' && g->k % LANES) || !__builtin_cpu_supports("avx512f"))
        return false;
    if (g->op_a == 'T')
        multiply_transposed(g);
    else
        multiply_all(g, g->a.data, g->a.ld);
    return true;
}
#else
bool small_gemm(const Gemm *g)
{
    (void)g;
    return false;
}
#endif
