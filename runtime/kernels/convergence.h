/* Measures what conjugate gradients have left to solve. */
#pragma once
#include "runtime/kernels/estimate.h"
#include "runtime/kernels/inertia.h"

/* Errors are measured against the first residual, which a blow makes too lax a measure and rest too strict a one. So
 * it counts for no more than the violent deformation, and the quiet one is added: shares of the body's size a step.
 * Below the usual step they shrink, the quiet one as a fall does, or a shorter step would give a worse answer. */
#define VIOLENT_DEFORMATION 7e-3f
#define QUIET_DEFORMATION 1e-3f
#define USUAL_STEP 0.01f
/* As a share of twice the flow's kinetic energy. */
#define ENERGY_GAIN_ALLOWED 0.05f
/* An iteration is expected to shrink the error as the last did, but to no less than this share. If that would all but
 * meet the tolerance it is the last, and nothing measures what it leaves. Later iterations are too erratic for that. */
#define BEST_SHRINKING 0.2f
#define ALL_BUT_MET 1.3f
#define LAST_STEADY_ITERATION 3

/* Half the tolerance at first, and twice it in the end. A tile waits for its slowest lane, so the early iterations of
 * the others come cheap, and the late ones of that lane are dear. */
KERNEL lane present_tolerance(const tile *t) {
    return t->model->tolerance * clamp(SCRATCH(t, t->model->scratch.iteration) * (1.0f / 3), splat(0.5f), splat(2));
}

typedef struct progress {
    mask unconverged, far, gaining_energy, multiplying;
    lane gain, last_error;
} progress;

KERNEL mask outlasts_next_iteration(const tile *t, lane error, lane last_error, lane allowed) {
    const lane shrinking = clamp(error / larger(last_error, splat(TINY)), splat(BEST_SHRINKING), splat(1));
    return less(ALL_BUT_MET * allowed, shrinking * error) |
           less(splat(LAST_STEADY_ITERATION), SCRATCH(t, t->model->scratch.iteration));
}

/* Keeps the preconditioned gradient in `last_descent`, and adds this body to the total. */
KERNEL void assess(const tile *t, int body, mask first, progress *total) {
    const soft_model *soft = soft_of(t, body);
    const soft_scratch *at = &soft->scratch;
    const span gradient = scratch_at(t, at->gradient), descent = scratch_at(t, at->last_descent);
    const span flow = state_at(t, soft->state.flow);
    const lane overlap = field_product(soft, gradient, descent);
    for (int function = 0; function < soft->function_count; function++)
        store3(descent, function, load3(scratch_at(t, at->descent), function));
    project_motion(t, soft, descent);
    const lane error = field_product(soft, gradient, descent), last_error = only(invert(first), SCRATCH(t, at->error));
    const float brevity = fminf(t->model->dt / USUAL_STEP, 1);
    const lane speed = brevity * t->model->bodies[body].size / step_size(t), whole = body_mass(t, body) * speed * speed;
    const lane quiet = QUIET_DEFORMATION * QUIET_DEFORMATION * brevity * brevity * whole;
    const lane violent = VIOLENT_DEFORMATION * VIOLENT_DEFORMATION * whole;
    const lane reference = pick(first, smaller(error, violent) + quiet, SCRATCH(t, at->first_error));
    const lane motion = STATE(t, soft->density_register) * field_product(soft, flow, flow) + quiet;
    const lane allowed = present_tolerance(t) * present_tolerance(t) * reference;
    total->unconverged |= less(allowed, error);
    total->far |= outlasts_next_iteration(t, error, last_error, allowed);
    total->multiplying |= needs_full_product(t, soft, error, reference);
    total->gaining_energy |= less(ENERGY_GAIN_ALLOWED * motion, field_product(soft, flow, gradient));
    total->gain += error - overlap;
    total->last_error += last_error;
    SCRATCH(t, at->first_error) = reference;
    SCRATCH(t, at->error) = error;
}
