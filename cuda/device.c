#include "device.h"

#include <sched.h>
#include <stdio.h>

static void abort_nccl(Device *device)
{
    if (device->nccl)
        (void)ncclCommAbort(device->nccl);
    device->nccl = NULL;
}

static bool fail(Device *device, const char *call, const char *cause)
{
    const Team *team = device->backend.team;
    if (!device_works(device))
        return false;
    error_set(&device->backend.error, ERROR_RUN, "GPU of process %d: %s: %s", team->process, call, cause);
    device->alarm = device->backend.error;
    device->sent = NEW(MPI_Request, team->size);
    for (int peer = 0; peer < team->size; peer++)
        MPI_Isend(&device->alarm, sizeof(Error), MPI_BYTE, peer == team->process ? MPI_PROC_NULL : peer, 0,
                  device->alarms, &device->sent[peer]);
    abort_nccl(device);
    return false;
}

static bool fail_with_status(Device *device, const char *call, int status)
{
    char cause[32];
    snprintf(cause, sizeof cause, "failed with status %d", status);
    return fail(device, call, cause);
}

static const char OUT_OF_MEMORY[] =
    "out of device memory; use more GPUs, or a smaller rank, network or quadrature";

bool check_cuda(Device *device, cudaError_t status, const char *call)
{
    return status == cudaSuccess ||
           fail(device, call,
                status == cudaErrorMemoryAllocation ? OUT_OF_MEMORY : cudaGetErrorString(status));
}

bool check_cublas(Device *device, cublasStatus_t status, const char *call)
{
    return status == CUBLAS_STATUS_SUCCESS ||
           (status == CUBLAS_STATUS_ALLOC_FAILED ? fail(device, call, OUT_OF_MEMORY)
                                                 : fail_with_status(device, call, status));
}

bool check_cusolver(Device *device, cusolverStatus_t status, const char *call)
{
    return status == CUSOLVER_STATUS_SUCCESS ||
           (status == CUSOLVER_STATUS_ALLOC_FAILED ? fail(device, call, OUT_OF_MEMORY)
                                                   : fail_with_status(device, call, status));
}

bool check_nccl(Device *device, ncclResult_t status, const char *call)
{
    return status == ncclSuccess || fail(device, call, ncclGetErrorString(status));
}

static void hear_alarm(Device *device)
{
    int raised = 0;
    MPI_Iprobe(MPI_ANY_SOURCE, 0, device->alarms, &raised, MPI_STATUS_IGNORE);
    if (!raised)
        return;
    MPI_Recv(&device->backend.error, sizeof(Error), MPI_BYTE, MPI_ANY_SOURCE, 0, device->alarms,
             MPI_STATUS_IGNORE);
    abort_nccl(device);
}

bool device_wait(Device *device)
{
    if (!device->nccl)
        return CUDA(device, cudaStreamSynchronize, device->stream);
    while (device_works(device)) {
        const cudaError_t status = cudaStreamQuery(device->stream);
        if (status != cudaErrorNotReady)
            return check_cuda(device, status, "cudaStreamQuery");
        ncclResult_t remote = ncclSuccess;
        if (NCCL(device, ncclCommGetAsyncError, device->nccl, &remote) &&
            check_nccl(device, remote, "a peer has failed"))
            hear_alarm(device);
        sched_yield();
    }
    return false;
}

/* NCCL cannot join two processes on one GPU. A launcher may show each process a single device, so the
 * devices are told apart by their nodes and their bus addresses. */
static void refuse_sharing(Device *device, int ordinal, Error *error)
{
    const Team *team = device->backend.team;
    typedef struct {
        char node[MPI_MAX_PROCESSOR_NAME], bus[32];
    } Address;
    Address own = {{0}}, *all = NEW(Address, team->size);
    MPI_Get_processor_name(own.node, &(int){0});
    const bool known = CUDA(device, cudaDeviceGetPCIBusId, own.bus, sizeof own.bus, ordinal);
    MPI_Allgather(&own, sizeof own, MPI_BYTE, all, sizeof own, MPI_BYTE, team->comm);
    for (int other = 0; known && other < team->process; other++)
        if (!strcmp(all[other].node, own.node) && !strcmp(all[other].bus, own.bus))
            error_set(error, ERROR_RUN,
                      "processes %d and %d would share one GPU; start one process for each GPU, or use "
                      "--backend cpu",
                      other, team->process);
    free(all);
}

static bool agree(Device *device, Error *error)
{
    if (!device_works(device) && !failed(error))
        *error = device->backend.error;
    return team_agree(device->backend.team, error);
}

static bool create_handles(Device *device)
{
    return CUDA(device, cudaStreamCreateWithFlags, &device->stream, cudaStreamNonBlocking) &&
           CUBLAS(device, cublasCreate, &device->blas) &&
           CUBLAS(device, cublasSetStream, device->blas, device->stream) &&
           CUSOLVER(device, cusolverDnCreate, &device->solver) &&
           CUSOLVER(device, cusolverDnSetStream, device->solver, device->stream) &&
           CUDA(device, cudaMalloc, (void **)&device->info, sizeof(int));
}

bool device_open(Device *device, Error *error)
{
    Team *team = device->backend.team;
    MPI_Comm_dup(team->comm, &device->alarms);
    int count = 0;
    /* Without a driver this fails and leaves the count alone, which also means that there is no GPU. */
    TRY(team_min(team, cudaGetDeviceCount(&count) == cudaSuccess ? count : 0) > 0 && count > 0);
    const int ordinal = team->node_process % count;
    if (CUDA(device, cudaSetDevice, ordinal))
        create_handles(device);
    refuse_sharing(device, ordinal, error);
    ncclUniqueId id = {{0}};
    if (team->size > 1 && team->process == 0)
        (void)NCCL(device, ncclGetUniqueId, &id);
    TRY(agree(device, error));
    team_broadcast(team, &id, sizeof id, 0);
    if (team->size > 1)
        (void)NCCL(device, ncclCommInitRank, &device->nccl, team->size, id, team->process);
    return agree(device, error);
}

/* Nothing can be done about a failure here, so the statuses are dropped. */
void device_close(Device *device)
{
    if (device->nccl && device_wait(device))
        (void)ncclCommDestroy(device->nccl);
    else
        abort_nccl(device);
    if (device->info) {
        (void)cudaFree(device->workspace);
        (void)cudaFree(device->info);
    }
    if (device->solver)
        (void)cusolverDnDestroy(device->solver);
    if (device->blas)
        (void)cublasDestroy(device->blas);
    if (device->stream)
        (void)cudaStreamDestroy(device->stream);
    /* Alarms are short enough to be sent without a receiver. */
    if (device->sent)
        MPI_Waitall(device->backend.team->size, device->sent, MPI_STATUSES_IGNORE);
    free(device->sent);
    MPI_Comm_free(&device->alarms);
}
