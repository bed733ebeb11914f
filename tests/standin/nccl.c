/* NCCL over MPI. A send finishes only once it is received, so calls that need a group hang without one. */
#include "standin.h"

enum { GROUP_LIMIT = 4 };

struct ncclComm {
    MPI_Comm comm;
    int size, rank;
    bool aborted; /* then it is never freed, since the queue may still name it */
};

typedef struct {
    enum { SEND, RECEIVE, BROADCAST, SUM } kind;
    double *data, *staged;
    int count, peer;
} Transfer;

typedef struct {
    ncclComm_t comm;
    int count;
    bool started;
    Transfer transfers[GROUP_LIMIT];
    MPI_Request requests[GROUP_LIMIT];
} Group;

static Group open_group;
static int depth;

static void start(Transfer *t, MPI_Comm comm, MPI_Request *request)
{
    t->staged = COPY(double, t->data, t->count);
    switch (t->kind) {
    case SEND: MPI_Issend(t->staged, t->count, MPI_DOUBLE, t->peer, 0, comm, request); break;
    case RECEIVE: MPI_Irecv(t->staged, t->count, MPI_DOUBLE, t->peer, 0, comm, request); break;
    case BROADCAST: MPI_Ibcast(t->staged, t->count, MPI_DOUBLE, t->peer, comm, request); break;
    default: MPI_Iallreduce(MPI_IN_PLACE, t->staged, t->count, MPI_DOUBLE, MPI_SUM, comm, request);
    }
}

static bool run_group(void *state)
{
    Group *g = state;
    if (g->comm->aborted)
        return true;
    for (int n = 0; n < g->count && !g->started; n++)
        start(&g->transfers[n], g->comm->comm, &g->requests[n]);
    g->started = true;
    int finished;
    MPI_Testall(g->count, g->requests, &finished, MPI_STATUSES_IGNORE);
    for (Transfer *t = g->transfers; finished && t < g->transfers + g->count; t++) {
        memcpy(t->data, t->staged, t->count * sizeof(double));
        free(t->staged);
    }
    return finished;
}

ncclResult_t ncclGroupStart(void)
{
    depth++;
    return ncclSuccess;
}

ncclResult_t ncclGroupEnd(void)
{
    REQUIRE(depth > 0, ncclInvalidUsage);
    if (--depth == 0 && open_group.count) {
        enqueue(run_group, &open_group, sizeof open_group);
        open_group.count = 0;
    }
    return ncclSuccess;
}

static ncclResult_t add(Transfer t, ncclDataType_t type, ncclComm_t comm, cudaStream_t stream)
{
    REQUIRE(comm && !comm->aborted && is_stream(stream) && type == ncclDouble, ncclInvalidArgument);
    REQUIRE(on_device(t.data, t.count * sizeof(double)), ncclInvalidArgument);
    REQUIRE(t.peer >= 0 && t.peer < comm->size && (t.kind > RECEIVE || t.peer != comm->rank),
            ncclInvalidArgument);
    REQUIRE(open_group.count < GROUP_LIMIT, ncclInvalidUsage);
    ncclGroupStart();
    open_group.comm = comm;
    open_group.transfers[open_group.count++] = t;
    return ncclGroupEnd();
}

ncclResult_t ncclSend(const void *sendbuff, size_t count, ncclDataType_t datatype, int peer, ncclComm_t comm,
                      cudaStream_t stream)
{
    REQUIRE(depth > 0, ncclInvalidUsage);
    MAY_FAIL(ncclSystemError);
    return add((Transfer){SEND, (double *)sendbuff, NULL, (int)count, peer}, datatype, comm, stream);
}

ncclResult_t ncclRecv(void *recvbuff, size_t count, ncclDataType_t datatype, int peer, ncclComm_t comm,
                      cudaStream_t stream)
{
    REQUIRE(depth > 0, ncclInvalidUsage);
    return add((Transfer){RECEIVE, recvbuff, NULL, (int)count, peer}, datatype, comm, stream);
}

ncclResult_t ncclBroadcast(const void *sendbuff, void *recvbuff, size_t count, ncclDataType_t datatype,
                           int root, ncclComm_t comm, cudaStream_t stream)
{
    REQUIRE(sendbuff == recvbuff, ncclInvalidArgument);
    return add((Transfer){BROADCAST, recvbuff, NULL, (int)count, root}, datatype, comm, stream);
}

ncclResult_t ncclAllReduce(const void *sendbuff, void *recvbuff, size_t count, ncclDataType_t datatype,
                           ncclRedOp_t op, ncclComm_t comm, cudaStream_t stream)
{
    REQUIRE(sendbuff == recvbuff && op == ncclSum, ncclInvalidArgument);
    return add((Transfer){SUM, recvbuff, NULL, (int)count, 0}, datatype, comm, stream);
}

ncclResult_t ncclGetUniqueId(ncclUniqueId *uniqueId)
{
    strcpy(uniqueId->internal, "stand-in"); /* NOLINT(clang-analyzer-security.insecureAPI.strcpy) */
    return ncclSuccess;
}

ncclResult_t ncclCommInitRank(ncclComm_t *comm, int nranks, ncclUniqueId commId, int rank)
{
    int size;
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    REQUIRE(device_is_set() && !strcmp(commId.internal, "stand-in") && nranks == size, ncclInvalidUsage);
    *comm = NEW(struct ncclComm, 1);
    **comm = (struct ncclComm){.size = nranks, .rank = rank};
    MPI_Comm_split(MPI_COMM_WORLD, 0, rank, &(*comm)->comm);
    return ncclSuccess;
}

ncclResult_t ncclCommGetAsyncError(ncclComm_t comm, ncclResult_t *asyncError)
{
    REQUIRE(!comm->aborted, ncclInvalidArgument);
    *asyncError = is_planted(__func__) ? ncclRemoteError : ncclSuccess;
    return ncclSuccess;
}

ncclResult_t ncclCommAbort(ncclComm_t comm)
{
    comm->aborted = true;
    return ncclSuccess;
}

ncclResult_t ncclCommDestroy(ncclComm_t comm)
{
    REQUIRE(!comm->aborted && depth == 0, ncclInvalidUsage);
    MPI_Comm_free(&comm->comm);
    free(comm);
    return ncclSuccess;
}

const char *ncclGetErrorString(ncclResult_t result)
{
    return result == ncclRemoteError ? "remote process exited or there was a network error"
                                     : "unhandled system error";
}
