#include "entries.h"

#define ENTRY_ADDRESS(name, Args) (const void *)entry_##name,

extern "C" const void *cuda_kernel(KernelId kernel)
{
    static const void *const entries[KERNEL_COUNT] = {FOR_EACH_KERNEL(ENTRY_ADDRESS)};
    return entries[kernel];
}
