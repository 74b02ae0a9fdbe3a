/* Follows the schedule for one tile. Each instruction set's file defines LANES, and includes this. */
#pragma once
#include "runtime/cpu/instruction_set.h"
#include "runtime/cpu/point_loops.h"
#include "runtime/cpu/products.h"

#include <omp.h>

typedef struct runner {
    struct tile tile;
    double *stage_seconds, stage_start;
    enum stage stage;
    int depth;
    bool leaving;
    mask admitted[MAX_DEPTH + 1]; /* the lanes that every branch and loop so far has let in */
} runner;

static void enter_stage(runner *r, stage next) {
    if (!r->stage_seconds)
        return;
    const double now = omp_get_wtime();
    r->stage_seconds[r->stage] += now - r->stage_start;
    r->stage_start = now;
    r->stage = next;
}

KERNEL bool enter_scope(runner *r, int flag) {
    r->admitted[r->depth + 1] = r->admitted[r->depth] & is_set(SCRATCH(&r->tile, flag));
    const bool entered = any(r->admitted[r->depth + 1]);
    r->depth += entered;
    return entered;
}

KERNEL bool enter_branch(runner *r, int flag) {
    const bool left = r->leaving;
    r->leaving = false;
    return !left && enter_scope(r, flag);
}

#define STAGE(r, next) enter_stage(r, next)
#define RUN(r, kernel, argument, items)                                                                                \
    for (int item = 0, item_count = (items); item < item_count; item++)                                                \
    kernel(&(r)->tile, argument, item)
#define MULTIPLY(r, matrix, width, in, out) multiply(&(r)->tile, (r)->admitted[(r)->depth], matrix, width, in, out)
#define OVER_POINTS(r, law, ...) law##_over_points(&(r)->tile, __VA_ARGS__)
#define IF_ANY(r, flag) for (; enter_branch(r, flag); (r)->depth--, (r)->leaving = true)
#define WHILE_ANY(r, flag, most) for (; enter_scope(r, flag); (r)->depth--)

#include "runtime/kernels/schedule.h"

static void run_tile(const tile_job *job) {
    runner r = {{job->model, job->io, (lane *)job->state, (lane *)job->scratch, job->notes, 1, job->first_row,
                 job->row_step, job->row_count},
                job->stage_seconds,
                job->stage_seconds ? omp_get_wtime() : 0,
                STAGE_TASK,
                0,
                false,
                {everywhere()}};
    schedule(&r, job->model, job->command);
    enter_stage(&r, STAGE_TASK);
}
