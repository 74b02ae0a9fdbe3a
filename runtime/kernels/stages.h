/* The words that schedule.h and the back ends share. */
#pragma once

typedef enum stage {
    STAGE_TASK,
    STAGE_INERTIA,
    STAGE_FORCES,
    STAGE_DETECTION,
    STAGE_CONTACT,
    STAGE_PRECONDITIONER,
    STAGE_STIFFNESS,
    STAGE_COUNT
} stage;

typedef enum memory_kind { NOWHERE, IN_STATE, IN_SCRATCH } memory_kind;

typedef struct field_place {
    memory_kind kind;
    int offset;
} field_place;

static inline field_place field_of(memory_kind kind, int offset) {
    const field_place place = {kind, offset};
    return place;
}

/* What becomes of the stresses that a law gives. */
typedef enum points_mode { POINTS_ADD, POINTS_DISCARD } points_mode;

/* Of the branches and loops of the schedule, within each other. */
enum { MAX_DEPTH = 4 };
