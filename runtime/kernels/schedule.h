/* The order of the kernels, written once for every back end. It depends on the model alone. A CPU follows it for one
 * tile at a time; a GPU follows it once, to record a graph. Whoever includes this defines the type `runner`, and:
 *
 *   STAGE(r, stage)                      what follows belongs to this stage, for timing
 *   RUN(r, kernel, argument, items)      a kernel of kernels.h, over that many items
 *   MULTIPLY(r, matrix, width, in, out)  out = matrix in, where each row of the two holds `width` lanes of scratch
 *   OVER_POINTS(r, law, body, first, second, out, mode)
 *                                        takes the slopes of one or two fields of state or scratch (see field_of) at
 *                                        each cubature point, through the law, and back to a field of scratch
 *   IF_ANY(r, flag), WHILE_ANY(r, flag, most)
 *                                        on a lane of scratch. A lane whose flag is clear is unharmed by what they
 *                                        guard, and has no need of it. So a back end may run that in all lanes, `most`
 *                                        times, or in just those whose flag is set. */
#pragma once
#include "runtime/kernels/stages.h"

#define EACH_SOFT(m, body, soft)                                                                                       \
    for (int body = 0; body < (m)->body_count; body++)                                                                 \
        for (const soft_model *soft = &(m)->bodies[body].soft; soft && (m)->bodies[body].shape == SHAPE_SOFT;          \
             soft = NULL)

static void schedule_forces(runner *r, const model *m) {
    STAGE(r, STAGE_INERTIA);
    if (m->bdf2)
        RUN(r, extrapolate, 0, m->state.motion_width);
    RUN(r, begin_physics_step, 0, 1);
    EACH_SOFT(m, body, soft) {
        STAGE(r, STAGE_INERTIA);
        RUN(r, shape_function, body, soft->function_count);
        MULTIPLY(r, &soft->mass, 3, soft->scratch.shape, soft->scratch.weighted_shape);
        RUN(r, turn_handle, body, soft->handle_slopes.count);
        RUN(r, weigh_soft, body, 1);
        MULTIPLY(r, &soft->mass, 3, soft->scratch.search, soft->scratch.residual);
        MULTIPLY(r, &soft->mass, 3, soft->scratch.descent, soft->scratch.full_product);

        STAGE(r, STAGE_FORCES);
        OVER_POINTS(r, first_stress, body, field_of(IN_STATE, soft->state.displacement),
                    field_of(IN_STATE, soft->state.flow), soft->scratch.residual, POINTS_ADD);
        if (!m->block_jacobi)
            RUN(r, turn_patch, body, soft->to_patches.rows);
        STAGE(r, STAGE_DETECTION);
        if (soft->placed_whole)
            RUN(r, place_point, body, soft->points.count);
    }
    RUN(r, detect_contacts, 0, 1);
    STAGE(r, STAGE_FORCES);
    if (m->cable_count + m->cavity_count > 0)
        RUN(r, apply_actuators, 0, 1);
}

static void schedule_preconditioner(runner *r, int body, const soft_model *soft) {
    MULTIPLY(r, &soft->to_patches, 3, soft->scratch.gradient, soft->scratch.patches);
    RUN(r, turn_patch_back, body, soft->to_patches.rows);
    IF_ANY(r, soft->scratch.typical) {
        MULTIPLY(r, &soft->typical_compliance, 1, soft->scratch.patches, soft->scratch.typical_patches);
    }
    IF_ANY(r, soft->scratch.atypical) {
        MULTIPLY(r, &soft->to_modes, 1, soft->scratch.patches, soft->scratch.modal);
        RUN(r, scale_mode, body, soft->to_modes.rows);
        MULTIPLY(r, &soft->from_modes, 1, soft->scratch.modal, soft->scratch.patches);
    }
    RUN(r, turn_patch_forward, body, soft->to_patches.rows);
    MULTIPLY(r, &soft->from_patches, 3, soft->scratch.patches, soft->scratch.descent);
}

static void schedule_search(runner *r, const model *m) {
    STAGE(r, STAGE_CONTACT);
    EACH_SOFT(m, body, soft) {
        RUN(r, gather_gradient, body, 1);
    }
    STAGE(r, STAGE_PRECONDITIONER);
    IF_ANY(r, m->scratch.searching) {
        EACH_SOFT(m, body, soft) {
            if (m->block_jacobi) {
                RUN(r, solve_block, body, soft->handle_slopes.count);
            } else {
                schedule_preconditioner(r, body, soft);
            }
        }
    }
    RUN(r, choose_search, 0, 1);
}

static void schedule_iteration(runner *r, const model *m) {
    STAGE(r, STAGE_STIFFNESS);
    IF_ANY(r, m->scratch.multiplying) {
        EACH_SOFT(m, body, soft) {
            MULTIPLY(r, &soft->mass, 3, soft->scratch.search, soft->scratch.full_product);
            OVER_POINTS(r, stress_change, body, field_of(IN_SCRATCH, soft->scratch.search), field_of(NOWHERE, 0),
                        soft->scratch.full_product, POINTS_ADD);
            RUN(r, accept_product, body, 1);
        }
    }
    STAGE(r, STAGE_CONTACT);
    EACH_SOFT(m, body, soft) {
        RUN(r, move_point, body, soft->points.count);
    }
    RUN(r, take_search, 0, 1);
    EACH_SOFT(m, body, soft) {
        RUN(r, follow_coordinate, body, 3 * soft->function_count);
    }
    RUN(r, end_iteration, 0, 1);
    IF_ANY(r, m->scratch.solving) {
        schedule_search(r, m);
    }
}

static void schedule_physics_step(runner *r, const model *m) {
    schedule_forces(r, m);
    STAGE(r, STAGE_CONTACT);
    RUN(r, begin_solve, 0, 1);
    schedule_search(r, m);
    WHILE_ANY(r, m->scratch.solving, m->max_iterations + 1) {
        schedule_iteration(r, m);
    }
    STAGE(r, STAGE_CONTACT);
    RUN(r, finish_physics_step, 0, 1);
}

static void schedule_sensors(runner *r, const model *m) {
    EACH_SOFT(m, body, soft) {
        if (soft->stress_sensed)
            OVER_POINTS(r, measure_stress, body, field_of(IN_STATE, soft->state.displacement), field_of(NOWHERE, 0), 0,
                        POINTS_DISCARD);
    }
    RUN(r, sense, 0, m->sensor_count);
}

static void schedule_placement(runner *r, const model *m) {
    RUN(r, clear_physics, 0, m->state.physics_width);
    RUN(r, place_bodies, 0, 1);
}

static void schedule_restart(runner *r, const model *m) {
    RUN(r, clear_values, 0, m->cleared_count);
    RUN(r, run_program, PROGRAM_RESET, 1);
    schedule_placement(r, m);
    schedule_sensors(r, m);
    RUN(r, run_program, PROGRAM_BEGIN, 1);
    RUN(r, run_program, PROGRAM_OBSERVE, 1);
}

static void schedule_step(runner *r, const model *m) {
    RUN(r, take_actions, 0, 1);
    RUN(r, run_program, PROGRAM_ACT, 1);
    for (int substep = 0; substep < m->substeps; substep++)
        schedule_physics_step(r, m);
    STAGE(r, STAGE_TASK);
    RUN(r, select_diverged, 0, 1);
    IF_ANY(r, m->scratch.selected) {
        schedule_placement(r, m);
    }
    RUN(r, select_sound, 0, 1);
    schedule_sensors(r, m);
    RUN(r, run_program, PROGRAM_SCORE, 1);
    RUN(r, run_program, PROGRAM_OBSERVE, 1);
    RUN(r, conclude_step, 0, 1);
    IF_ANY(r, m->scratch.selected) {
        RUN(r, write_final_observation, 0, m->observation_size);
        schedule_restart(r, m);
    }
    RUN(r, write_observation, 0, m->observation_size);
}

static void schedule(runner *r, const model *m, batch_command wanted) {
    STAGE(r, STAGE_TASK);
    if (wanted == COMMAND_SETUP) {
        RUN(r, select_all, 0, 1);
        RUN(r, run_program, PROGRAM_SETUP, 1);
    } else if (wanted == COMMAND_RESET) {
        RUN(r, select_requested, 0, 1);
        IF_ANY(r, m->scratch.selected) {
            schedule_restart(r, m);
            RUN(r, write_observation, 0, m->observation_size);
        }
    } else {
        schedule_step(r, m);
    }
}
