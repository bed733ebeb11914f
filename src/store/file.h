/* The files of a run on disk: RUN.h5, the checkpoint before it in RUN.h5.prev, and a lock while it trains.
 * For one process to use. */
#ifndef TNN_STORE_FILE_H
#define TNN_STORE_FILE_H

#include "base/error.h"

typedef struct {
    char *path, *previous, *partial, *lock_path;
    int lock;
    bool sound; /* `path` holds a good checkpoint of this run, which is worth keeping */
} RunFiles;

void files_name(RunFiles *files, const char *path);
/* Takes the lock, which also shows that the folder can be written. */
bool files_claim(RunFiles *files, bool replace, Error *error);
void files_release(RunFiles *files);
/* Checks that the disk has room, before HDF5 finds out halfway. */
bool files_reserve(const RunFiles *files, double bytes, Error *error);
/* Syncs `partial` and renames it to `path`. At every moment `path` is a whole checkpoint. */
bool files_commit(RunFiles *files, Error *error);

#endif
