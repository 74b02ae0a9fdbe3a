/* The step's matrix times a search direction, without the cubature. The preconditioner is nearly that matrix's inverse,
 * so the product with a preconditioned gradient is nearly the gradient itself. The first product of a step is always
 * made in full, which measures how nearly. Later ones are too, for as long as the difference could matter. */
#pragma once
#include "runtime/kernels/preconditioner.h"
#include "runtime/kernels/projection.h"

/* The share of the solver's tolerance that an estimate may use up. */
#define ESTIMATE_SHARE 0.5f
/* The next search is expected to go as far as the last, and at least this far. */
#define LEAST_DISTANCE 0.25f
/* A bent body's smooth motions are estimated badly, which one product may not show. So the misfit is at least this
 * times the mean square of the angles that its patches have turned by. */
#define MISFIT_OF_BENDING 0.3f
/* Keeps a sum of terms that may all but cancel above their rounding. */
#define LEAST_REMAINDER 1e-4f

/* Block Jacobi is nothing like the inverse. */
KERNEL mask needs_full_product(const tile *t, const soft_model *soft, lane error, lane reference) {
    if (t->model->block_jacobi)
        return everywhere();
    const lane distance = larger(SCRATCH(t, t->model->scratch.distance), splat(LEAST_DISTANCE));
    const float share = ESTIMATE_SHARE * t->model->tolerance;
    return less(share * share * reference, SCRATCH(t, soft->scratch.misfit) * error * distance * distance);
}

/* Puts the full product in the estimate's place. The misfit is their squared difference over the solver's error, in
 * about the same measure: along the search, which sees smooth differences, and function by function, which sees the
 * rough ones. */
LARGE_KERNEL void accept_product(const tile *t, int body, int item) {
    (void)item;
    const soft_model *soft = soft_of(t, body);
    const soft_scratch *at = &soft->scratch;
    const span full = scratch_at(t, at->full_product), force = scratch_at(t, at->search_force);
    const mask wanted = is_set(SCRATCH(t, t->model->scratch.multiplying));
    const lane density = STATE(t, soft->density_register);
    lane rough = zero(), along = zero(), curvature = splat(TINY);
    for (int function = 0; function < soft->function_count; function++) {
        const vec3 product = load3(full, function), estimate = load3(force, function);
        const vec3 difference = subtract(product, estimate), search = load3(scratch_at(t, at->search), function);
        rough += dot(difference, difference) * compliance_of(t, soft, soft->function_stiffness[function]);
        along += dot(search, difference);
        curvature += dot(search, product);
        store3(force, function, pick3(wanted, product, estimate));
    }
    const lane missed = density * (density * rough + along * (along / curvature));
    const lane misfit = missed / larger(SCRATCH(t, at->error), splat(TINY));
    SCRATCH(t, at->misfit) = larger(only(wanted, misfit), SCRATCH(t, at->misfit));
}

KERNEL lane mean_square_turn(const tile *t, const soft_model *soft) {
    lane sum = zero();
    for (int patch = 0; patch < soft->to_patches.rows; patch++)
        sum += 3 - trace(load33(patch_turn(t, soft, patch)));
    return sum / fmaxf((float)soft->to_patches.rows, 1);
}

/* The curvature along the flow itself is carried through the solve, so that a search along it needs no product. This
 * starts it, from the mass matrix times the flow in `full_product`, and from what first_stress() left. */
KERNEL void begin_estimates(const tile *t, const soft_model *soft) {
    const soft_scratch *at = &soft->scratch;
    lane curvature = field_product(soft, state_at(t, soft->state.flow), scratch_at(t, at->full_product));
    for (int point = 0; point < soft->cubature.count; point++)
        curvature += SCRATCH(t, at->point_curvatures + point);
    SCRATCH(t, at->flow_curvature) = curvature;
    SCRATCH(t, at->misfit) = MISFIT_OF_BENDING * mean_square_turn(t, soft);
    clear(scratch_at(t, at->search_force), 3 * soft->function_count);
}

/* Before the flow goes that distance along the search. */
KERNEL void carry_flow_curvature(const tile *t, const soft_model *soft, lane distance) {
    const soft_scratch *at = &soft->scratch;
    const lane before = SCRATCH(t, at->flow_curvature);
    const lane mixed = field_product(soft, state_at(t, soft->state.flow), scratch_at(t, at->search_force));
    const lane after = before + distance * (2 * mixed + distance * SCRATCH(t, at->search_curvature));
    SCRATCH(t, at->flow_curvature) = larger(after, LEAST_REMAINDER * before);
}
