/* Every kernel that the schedule runs. */
#pragma once
#include "runtime/kernels/advance.h"
#include "runtime/kernels/detection.h"
#include "runtime/kernels/episode.h"
#include "runtime/kernels/machine.h"
#include "runtime/kernels/sensors.h"

/* void NAME(const tile *, int argument, int item), where the items of one run may go in any order, or all at once. */
/* clang-format off */
#define EACH_KERNEL(X) \
    X(select_all) X(select_requested) X(clear_values) X(clear_physics) X(place_bodies) X(take_actions) X(run_program) \
    X(extrapolate) X(begin_physics_step) X(shape_function) X(weigh_soft) X(apply_actuators) X(place_point) \
    X(detect_contacts) X(begin_solve) X(turn_handle) X(turn_patch) X(turn_patch_back) X(turn_patch_forward) \
    X(gather_gradient) X(scale_mode) X(solve_block) X(choose_search) X(move_point) X(take_search) \
    X(accept_product) X(end_iteration) X(follow_coordinate) X(finish_physics_step) X(select_diverged) X(select_sound) X(sense) X(conclude_step) \
    X(write_final_observation) X(write_observation)
/* clang-format on */

/* mat3 NAME(const tile *, int body, int point, mat3 first_slope, mat3 second_slope), at a cubature point. */
#define EACH_POINT_LAW(X) X(first_stress) X(stress_change) X(measure_stress)
