/* The preconditioner: the step's matrix at rest, inverted, and turned with each patch (see model/patches.c). In the
 * rest shape's modes that matrix is diagonal whatever an environment's stiffness and density, so the whole batch shares
 * the way there and back. Without the turning, a bent limb's bending would be taken for stretching. */
#pragma once
#include "runtime/kernels/elasticity.h"
#include "runtime/kernels/rows.h"

/* A material within this share of the typical one goes there and back in one product. */
#define NEARLY_TYPICAL 0.03f

enum { HANDLE_WIDTH = 3 * FUNCTIONS_PER_HANDLE };

/* Handles have turns too, for block Jacobi and for the first guess, which is made before the points have theirs. */
KERNEL span handle_turn(const tile *t, const soft_model *soft, int handle) {
    return scratch_at(t, soft->scratch.handle_turns + TURN_WIDTH * handle);
}

KERNEL void turn_handle(const tile *t, int body, int handle) {
    const soft_model *soft = soft_of(t, body);
    const mat3 slope = slope_at(&soft->handle_slopes, handle, state_at(t, soft->state.displacement));
    const deformation d = deformation_of(slope);
    store33(handle_turn(t, soft, handle), d.rotation);
    AT(handle_turn(t, soft, handle), TURN_VOLUME) = d.determinant;
}

KERNEL void turn_handle_share(const tile *t, const soft_model *soft, int handle, span in, span out, bool back) {
    const mat3 turn = load33(handle_turn(t, soft, handle));
    UNROLLED for (int k = 0; k < FUNCTIONS_PER_HANDLE; k++) {
        store3(out, k, back ? apply_transposed(turn, load3(in, k)) : apply(turn, load3(in, k)));
    }
}

KERNEL void turn_field(const tile *t, const soft_model *soft, span field, bool back) {
    for (int handle = 0; handle < soft->handle_slopes.count; handle++)
        turn_handle_share(t, soft, handle, skip(field, HANDLE_WIDTH * handle), skip(field, HANDLE_WIDTH * handle),
                          back);
}

KERNEL span patch_turn(const tile *t, const soft_model *soft, int patch) {
    return scratch_at(t, soft->scratch.patch_turns + 9 * patch);
}

/* A mean of rotations is near enough to one, and the preconditioner is symmetric whatever it is. */
KERNEL void turn_patch(const tile *t, int body, int patch) {
    const soft_model *soft = soft_of(t, body);
    const patch_point *points = &soft->patch_points[PATCH_POINTS * patch];
    mat3 mean = zero33();
    for (int i = 0; i < PATCH_POINTS; i++)
        mean = add_scaled33(mean, load33(tangent_of(t, soft, points[i].point)), splat(points[i].weight));
    store33(patch_turn(t, soft, patch), mean);
}

KERNEL void compare_with_typical(const tile *t, const soft_model *soft) {
    const lane departure = magnitude(SCRATCH(t, soft->scratch.tangent_scale) - soft->typical_scale);
    const mask typical = less(departure, splat(NEARLY_TYPICAL * soft->typical_scale));
    SCRATCH(t, soft->scratch.typical) = only(typical, 1 / STATE(t, soft->density_register));
    SCRATCH(t, soft->scratch.atypical) = as_flag(invert(typical));
}

KERNEL void turn_patch_back(const tile *t, int body, int patch) {
    const span values = scratch_at(t, soft_of(t, body)->scratch.patches);
    store3(values, patch, apply_transposed(load33(patch_turn(t, soft_of(t, body), patch)), load3(values, patch)));
}

KERNEL void turn_patch_forward(const tile *t, int body, int patch) {
    const soft_model *soft = soft_of(t, body);
    const span values = scratch_at(t, soft->scratch.patches);
    const lane typical = SCRATCH(t, soft->scratch.typical);
    const vec3 value =
        pick3(is_set(typical), scale(load3(scratch_at(t, soft->scratch.typical_patches), patch), typical),
              load3(values, patch));
    store3(values, patch, apply(load33(patch_turn(t, soft, patch)), value));
}

KERNEL lane compliance_of(const tile *t, const soft_model *soft, float stiffness) {
    return inverse(STATE(t, soft->density_register) + stiffness_factor(t, soft) * stiffness);
}

KERNEL void scale_mode(const tile *t, int body, int mode) {
    const soft_model *soft = soft_of(t, body);
    SCRATCH(t, soft->scratch.modal + mode) *= compliance_of(t, soft, soft->mode_stiffness[mode]);
}

/* Block Jacobi: the same with each handle's own modes, the others held. */
KERNEL void solve_block(const tile *t, int body, int handle) {
    const soft_model *soft = soft_of(t, body);
    const span values = scratch_at(t, soft->scratch.descent + HANDLE_WIDTH * handle);
    turn_handle_share(t, soft, handle, scratch_at(t, soft->scratch.gradient + HANDLE_WIDTH * handle), values, true);
    lane result[HANDLE_WIDTH];
    UNROLLED for (int i = 0; i < HANDLE_WIDTH; i++) {
        result[i] = zero();
    }
    for (int mode = HANDLE_WIDTH * handle; mode < HANDLE_WIDTH * (handle + 1); mode++) {
        const float *shape = &soft->block_modes[HANDLE_WIDTH * mode];
        lane amount = zero();
        UNROLLED for (int i = 0; i < HANDLE_WIDTH; i++) {
            amount += shape[i] * AT(values, i);
        }
        amount *= compliance_of(t, soft, soft->block_stiffness[mode]);
        UNROLLED for (int i = 0; i < HANDLE_WIDTH; i++) {
            result[i] += shape[i] * amount;
        }
    }
    UNROLLED for (int i = 0; i < HANDLE_WIDTH; i++) {
        AT(values, i) = result[i];
    }
    turn_handle_share(t, soft, handle, values, values, false);
}
