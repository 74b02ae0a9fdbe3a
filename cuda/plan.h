/* A model's schedule as a list of launches. */
#pragma once
#include "cuda/tables.h"

enum { COMMAND_COUNT = COMMAND_STEP + 1 };

typedef enum step_kind { STEP_CALL, STEP_PRODUCT, STEP_POINTS, STEP_LOOP } step_kind;

typedef struct planned_product {
    const shared_matrix *matrix;
    size_t entries; /* in the tables */
    int width, in, out;
} planned_product;

typedef struct planned_pass {
    point_law law;
    point_pass pass;
    size_t starts, terms; /* in the tables */
} planned_pass;

typedef struct planned_loop {
    struct planned_step *body;
    int depth, most;
} planned_loop;

typedef struct planned_step {
    struct planned_step *next;
    step_kind kind;
    union {
        struct call call;
        planned_product product;
        planned_pass points;
        planned_loop loop;
    };
} planned_step;

typedef struct plan {
    planned_step *steps[COMMAND_COUNT];
    size_t *model_tables; /* where each of the model's own lies in the tables */
} plan;

/* Adds to `tables` all that the plan reads, and uses their arena. */
bool make_plan(const model *m, table_set *tables, plan *result, supple_error *error);
