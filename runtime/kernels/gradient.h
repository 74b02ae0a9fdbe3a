/* The gradient of a step's objective on a soft body's handles: the residual, the frame's motion and the contacts. */
#pragma once
#include "runtime/kernels/contact.h"
#include "runtime/kernels/inertia.h"

KERNEL bool any_nonzero(vec3 value) {
    return any(is_set(magnitude(value.x) + magnitude(value.y) + magnitude(value.z)));
}

/* In the lanes that are still solving, so that the points which only the others press on cost nothing. */
KERNEL void sum_point_impulses(const tile *t, int body) {
    const soft_model *soft = soft_of(t, body);
    const mask wanted = is_set(SCRATCH(t, t->model->scratch.solving));
    const span sums = scratch_at(t, soft->scratch.point_impulses);
    for (int point = 0; point < soft->points.count; point++)
        if (NOTE(t, soft->touched + point))
            store3(sums, point, zero3());
    for (const pair_model *pair = t->model->pairs; pair < t->model->pairs + t->model->pair_count; pair++) {
        if (pair->body != body && pair->other != body)
            continue;
        EACH_CONTACT(t, pair, index) {
            const span contact = contact_at(t, index);
            const vec3 impulse = only3(wanted, present_impulse(contact));
            if (!any_nonzero(impulse))
                continue;
            if (pair->body == body)
                scatter_add3(skip(sums, 3 * pair->first_probe), AT(contact, CONTACT_PROBE), impulse);
            if (pair->other == body)
                scatter_add3(sums, AT(contact, CONTACT_NEAREST), negate(impulse));
        }
    }
}

LARGE_KERNEL void gather_gradient(const tile *t, int body, int item) {
    (void)item;
    const soft_model *soft = soft_of(t, body);
    const frame_model *frame = frame_of(t, body);
    const mat3 axes = frame_axes(t, frame);
    const lane density = STATE(t, soft->density_register);
    const span gradient = scratch_at(t, soft->scratch.gradient), impulses = scratch_at(t, soft->scratch.point_impulses);
    const vec3 spin = apply_transposed(axes, load3(scratch_at(t, frame->scratch.twist), 1));
    const vec3 carried = scale(apply_transposed(axes, departure_from_fall(t, body)), splat(soft->volume));
    for (int function = 0; function < soft->function_count; function++) {
        const vec3 sum = add(load3(scratch_at(t, soft->scratch.residual), function),
                             cross(spin, load3(scratch_at(t, soft->scratch.weighted_shape), function)));
        store3(gradient, function,
               scale(soft->pinned ? add_scaled(sum, carried, splat(soft->mean[function])) : sum, density));
    }
    sum_point_impulses(t, body);
    for (int point = 0; point < soft->points.count; point++) {
        if (NOTE(t, soft->touched + point) && any_nonzero(load3(impulses, point)))
            spread_value(&soft->points, point, negate(apply_transposed(axes, load3(impulses, point))), gradient);
    }
    project_load(t, soft, gradient);
}
