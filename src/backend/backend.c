#include "backend/backend.h"

#include <dlfcn.h>

#include "base/text.h"

/* The plugin lies beside this library. Loading it late lets one build start on nodes without CUDA. */
static BackendPlugin *load_cuda_plugin(Error *reason)
{
    static const char anchor = 0;
    Dl_info self = {0};
    const char *slash = dladdr(&anchor, &self) && self.dli_fname ? strrchr(self.dli_fname, '/') : NULL;
    const char *chosen = getenv("TNN_CUDA_PLUGIN");
    char *path = chosen ? text_copy(chosen)
                        : text_format("%.*slibtnn_cuda.so", slash ? (int)(slash + 1 - self.dli_fname) : 0,
                                      slash ? self.dli_fname : "");
    void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    void *symbol = library ? dlsym(library, "tnn_cuda_backend") : NULL;
    if (!symbol)
        error_set(reason, ERROR_RUN,
                  "no GPU was found: the CUDA backend is not built or cannot be loaded (%s)", dlerror());
    free(path);
    BackendPlugin *plugin;
    memcpy(&plugin, &symbol, sizeof plugin);
    return plugin;
}

/* The CUDA libraries take hundreds of megabytes, so `auto` looks for a driver before it loads them. */
static bool has_driver(void)
{
    return getenv("TNN_CUDA_PLUGIN") || dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL);
}

Backend *backend_create(Team *team, BackendChoice choice, Error *error)
{
    if (choice == BACKEND_CPU || (choice == BACKEND_AUTO && team_min(team, has_driver()) == 0))
        return cpu_backend_create(team);
    Error reason = {0};
    BackendPlugin *plugin = load_cuda_plugin(&reason);
    Backend *backend = team_agree(team, &reason) && plugin ? plugin(team, error) : NULL;
    if (backend || failed(error))
        return backend;
    if (choice == BACKEND_AUTO)
        return cpu_backend_create(team);
    error_set(&reason, ERROR_RUN, "no GPU was found");
    error_set(error, ERROR_RUN, "%s; use --backend cpu", reason.message);
    return NULL;
}

bool backend_agree(Backend *backend, Error *error)
{
    if (failed(&backend->error) && !failed(error))
        *error = backend->error;
    return team_agree(backend->team, error);
}

static void *arena_allocate(Arena *arena, size_t bytes)
{
    arena->bytes += (double)bytes;
    if (!arena->backend)
        return NULL;
    void *block = arena->backend->allocate(arena->backend, MAX(bytes, sizeof(double)));
    PUSH(arena->blocks, block);
    return block;
}

double *arena_doubles(Arena *arena, size_t count)
{
    return arena_allocate(arena, count * sizeof(double));
}

void *arena_upload(Arena *arena, const void *host, size_t bytes)
{
    void *block = arena_allocate(arena, bytes);
    if (block && bytes)
        arena->backend->upload(arena->backend, block, host, bytes);
    return block;
}

void arena_free(Arena *arena)
{
    for (size_t n = 0; n < arena->blocks.count; n++)
        arena->backend->release(arena->backend, arena->blocks.items[n]);
    free(arena->blocks.items);
    *arena = (Arena){0};
}

void backend_multiply(Backend *backend, char op_a, char op_b, int m, int n, int k, double alpha,
                      const double *a, const double *b, double beta, double *c)
{
    const Batch left = {(double *)a, MAX(1, op_a == 'N' ? m : k), 0},
                right = {(double *)b, MAX(1, op_b == 'N' ? k : n), 0};
    backend->gemm(backend, &(Gemm){op_a, op_b, m, n, k, alpha, left, right, beta, {c, MAX(1, m), 0}, 1});
}

void backend_combine(Backend *backend, size_t count, double alpha, const double *x, double beta,
                     const double *y, double *out)
{
    backend->launch(backend, KERNEL_combine, &(CombineArgs){alpha, beta, x, y, out}, 1, count);
}
