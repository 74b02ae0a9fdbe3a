/* Keeps a soft body's flow to deformation alone. A free body's has no momentum, linear or angular, as its frame carries
 * that; and no body's has a share of the mixtures of handles that move nothing. */
#pragma once
#include "runtime/kernels/tile.h"

KERNEL vec3 weighted_sum(const float *weights, span field, int count) {
    vec3 sum = zero3();
    for (int i = 0; i < count; i++)
        sum = add_scaled(sum, load3(field, i), splat(weights[i]));
    return sum;
}

KERNEL lane field_product(const soft_model *soft, span first, span second) {
    vec3 sums = zero3();
    for (int function = 0; function < soft->function_count; function++) {
        const vec3 a = load3(first, function), b = load3(second, function);
        sums = vector(sums.x + a.x * b.x, sums.y + a.y * b.y, sums.z + a.z * b.z);
    }
    return sums.x + sums.y + sums.z;
}

KERNEL vec3 sum_of_moments(span arms, span field, int count) {
    vec3 sum = zero3();
    for (int i = 0; i < count; i++)
        sum = add(sum, cross(load3(arms, i), load3(field, i)));
    return sum;
}

KERNEL void remove_scalars(const soft_model *soft, const float *measures, const float *parts, span field) {
    const int count = soft->function_count;
    for (int first = soft->pinned ? 0 : count; first < soft->excluded_count * count; first += count) {
        const vec3 amount = negate(weighted_sum(&measures[first], field, count));
        for (int i = 0; i < count; i++)
            store3(field, i, add_scaled(load3(field, i), amount, splat(parts[first + i])));
    }
}

/* Drift, which is the first of the excluded functions, and spin. The shape has no mean, so neither alters the other. */
KERNEL void remove_rigid(const tile *t, const soft_model *soft, const float *measures, const float *parts, int arms,
                         int levers, span field) {
    if (soft->pinned)
        return;
    const int count = soft->function_count;
    const span measured = scratch_at(t, arms), turned = scratch_at(t, levers);
    vec3 drift = zero3(), moment = zero3();
    for (int i = 0; i < count; i++) {
        drift = add_scaled(drift, load3(field, i), splat(measures[i]));
        moment = add(moment, cross(load3(measured, i), load3(field, i)));
    }
    const vec3 spin = apply(load33(scratch_at(t, soft->scratch.inverse_inertia)), moment);
    for (int i = 0; i < count; i++)
        store3(field, i, add_cross(add_scaled(load3(field, i), drift, splat(-parts[i])), load3(turned, i), spin));
}

KERNEL void project_motion(const tile *t, const soft_model *soft, span field) {
    remove_scalars(soft, soft->excluded_measures, soft->excluded, field);
    remove_rigid(t, soft, soft->excluded_measures, soft->excluded, soft->scratch.weighted_shape, soft->scratch.shape,
                 field);
}

/* The transpose. */
KERNEL void project_load(const tile *t, const soft_model *soft, span field) {
    remove_rigid(t, soft, soft->excluded, soft->excluded_measures, soft->scratch.shape, soft->scratch.weighted_shape,
                 field);
    remove_scalars(soft, soft->excluded, soft->excluded_measures, field);
}
