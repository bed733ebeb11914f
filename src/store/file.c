#include "store/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/text.h"

/* The holder removes the lock file before it lets go, so a lock counts only on the file that has the name. */
static bool take_lock(RunFiles *files, Error *error)
{
    for (;;) {
        const int descriptor = open(files->lock_path, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
        if (descriptor < 0)
            return FAIL(error, ERROR_INPUT, "%s: cannot write here: %s", files->path, strerror(errno));
        /* Some parallel file systems have no locks at all. */
        if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
            close(descriptor);
            return FAIL(error, ERROR_INPUT, "%s: another job is writing this run", files->path);
        }
        struct stat held, named;
        if (fstat(descriptor, &held) == 0 && stat(files->lock_path, &named) == 0 &&
            held.st_ino == named.st_ino) {
            files->lock = descriptor;
            return true;
        }
        close(descriptor);
    }
}

void files_name(RunFiles *files, const char *path)
{
    *files = (RunFiles){text_copy(path),
                        text_format("%s.prev", path),
                        text_format("%s.part", path),
                        text_format("%s.lock", path),
                        -1,
                        false};
}

bool files_claim(RunFiles *files, bool replace, Error *error)
{
    const char *path = files->path;
    struct stat status;
    if (!*path || (stat(path, &status) == 0 && !S_ISREG(status.st_mode)))
        return FAIL(error, ERROR_INPUT, "'%s' is not a regular file; name a file for the run", path);
    TRY(take_lock(files, error));
    const char *taken = access(path, F_OK) == 0              ? path
                        : access(files->previous, F_OK) == 0 ? files->previous
                                                             : NULL;
    return replace || !taken ||
           FAIL(error, ERROR_INPUT, "%s exists; go on with 'tnn resume', or replace it with --force", taken);
}

void files_release(RunFiles *files)
{
    if (files->path && files->lock >= 0) {
        unlink(files->partial);
        unlink(files->lock_path);
        close(files->lock);
    }
    FREE(files->path, files->previous, files->partial, files->lock_path);
    *files = (RunFiles){0};
}

static bool cannot_write(const RunFiles *files, int code, Error *error)
{
    return FAIL(error, ERROR_RUN, "%s: cannot write the checkpoint: %s%s", files->path, strerror(code),
                files->sound ? "; the last one is kept" : "");
}

bool files_reserve(const RunFiles *files, double bytes, Error *error)
{
    unlink(files->partial);
    const int descriptor = open(files->partial, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (descriptor < 0)
        return cannot_write(files, errno, error);
    const int code = posix_fallocate(descriptor, 0, (off_t)bytes);
    close(descriptor);
    return (code != ENOSPC && code != EDQUOT && code != EFBIG) || cannot_write(files, code, error);
}

static bool sync_path(const char *path)
{
    const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    TRY(descriptor >= 0);
    const bool synced = fsync(descriptor) == 0 || errno == EINVAL;
    const int code = errno;
    close(descriptor);
    errno = code;
    return synced;
}

bool files_commit(RunFiles *files, Error *error)
{
    if (!sync_path(files->partial))
        return cannot_write(files, errno, error);
    if (files->sound) {
        unlink(files->previous);
        if (link(files->path, files->previous) != 0)
            rename(files->path, files->previous);
    }
    if (rename(files->partial, files->path) != 0)
        return cannot_write(files, errno, error);
    char *copy = text_copy(files->path);
    sync_path(dirname(copy));
    free(copy);
    return true;
}
