/* Products of matrices that fit in the cache, without the packing that a large DGEMM pays for. */
#ifndef TNN_BACKEND_SMALL_GEMM_H
#define TNN_BACKEND_SMALL_GEMM_H

#include "backend/backend.h"

/* The first member of the batch. False, with nothing done, if the processor or the sizes are left to BLAS. */
bool small_gemm(const Gemm *g);

#endif
