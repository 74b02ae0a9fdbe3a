/* Elastic forces and their derivative, at the cubature points.
 *
 * A step minimises  1/2 |v' - v - h g|^2_M + 1/2 (h^2 + h damping) w K w - h force . w + contacts,
 * where w is the part of the new velocity v' that deforms. These kernels give the middle terms' gradient. Each takes
 * the slopes of one or two fields at a point, and returns the stress per unit density that is spread over the handles.
 */
#pragma once
#include "runtime/kernels/material.h"
#include "runtime/kernels/tile.h"

/* What multiplies the stiffness per unit Young's modulus in the step's matrix. */
KERNEL lane stiffness_factor(const tile *t, const soft_model *soft) {
    const lane h = step_size(t);
    return h * (h + STATE(t, soft->damping_register)) * STATE(t, soft->young_register);
}

KERNEL void keep_scales(const tile *t, const soft_model *soft) {
    const lane density = STATE(t, soft->density_register);
    SCRATCH(t, soft->scratch.stress_scale) = step_size(t) * STATE(t, soft->young_register) / density;
    SCRATCH(t, soft->scratch.tangent_scale) = stiffness_factor(t, soft) / density;
}

KERNEL span tangent_of(const tile *t, const soft_model *soft, int point) {
    return scratch_at(t, soft->scratch.tangents + tangent_width(soft->law) * point);
}

/* The tangent is the rest stiffness, turned with the material. For the Neo-Hookean law, which stiffens, it is raised
 * to bound the true one; at rest the two are equal. Either way it is never negative. */
KERNEL void keep_tangent(const soft_model *soft, const deformation *d, span tangent) {
    store33(tangent, d->rotation);
    if (soft->law != LAW_NEOHOOKEAN)
        return;
    const lane mu = splat(soft->mu), lambda = splat(soft->lambda), strain = contract(d->strain, d->strain);
    const lane pressure = magnitude(neohookean_pressure(d, mu, lambda));
    store33(skip(tangent, 9), compose(transpose(d->rotation), d->cofactor));
    AT(tangent, 18) = larger(mu, 0.5f * (mu + pressure * (1 + square_root(strain))));
    AT(tangent, 19) = larger(lambda, zero()) + mu * smaller(strain, splat(1));
}

KERNEL mat3 strain_rate(mat3 rotation, mat3 slope) {
    return symmetric_part(compose(transpose(rotation), slope));
}

KERNEL mat3 unrotated_change(const soft_model *soft, span tangent, mat3 strain, lane weight) {
    if (soft->law != LAW_NEOHOOKEAN)
        return hooke(strain, soft->mu * weight, soft->lambda * weight);
    const mat3 swelling = load33(skip(tangent, 9));
    return add_scaled33(scale33(strain, 2 * AT(tangent, 18) * weight), swelling,
                        AT(tangent, 19) * weight * contract(swelling, strain));
}

KERNEL mat3 add_muscle_stress(const tile *t, const soft_model *soft, int point, mat3 stress) {
    vec3 normal = vector(stress.x.x, stress.y.y, stress.z.z), shear = vector(stress.y.z, stress.x.z, stress.x.y);
    const float *unit = &soft->muscle_stress[(size_t)6 * soft->muscle_count * point];
    for (int muscle = 0; muscle < soft->muscle_count; muscle++, unit += 6) {
        const lane level = STATE(t, soft->muscle_registers[muscle]);
        normal = add_scaled(normal, splat3(unit), level);
        shear = add_scaled(shear, splat3(unit + 3), level);
    }
    return matrix(vector(normal.x, shear.z, shear.y), vector(shear.z, normal.y, shear.x),
                  vector(shear.y, shear.x, normal.z));
}

/* From the displacement and the first guess at w. */
KERNEL mat3 first_stress(const tile *t, int body, int point, mat3 displacement, mat3 flow) {
    const soft_model *soft = soft_of(t, body);
    const span tangent = tangent_of(t, soft, point);
    const deformation d = deformation_of(displacement);
    keep_tangent(soft, &d, tangent);
    const mat3 passive = unrotated_stress(soft->law, &d, splat(soft->mu), splat(soft->lambda));
    const float weight = soft->cubature_weights[point];
    const mat3 rate = strain_rate(d.rotation, flow);
    const mat3 change = unrotated_change(soft, tangent, rate, weight * SCRATCH(t, soft->scratch.tangent_scale));
    SCRATCH(t, soft->scratch.point_curvatures + point) = contract(change, rate);
    const lane impulse = weight * SCRATCH(t, soft->scratch.stress_scale);
    return compose(d.rotation, add_scaled33(change, add_muscle_stress(t, soft, point, passive), impulse));
}

/* From the search direction. */
KERNEL mat3 stress_change(const tile *t, int body, int point, mat3 search, mat3 unused) {
    (void)unused;
    const soft_model *soft = soft_of(t, body);
    const span tangent = tangent_of(t, soft, point);
    const mat3 rotation = load33(tangent);
    const lane weight = soft->cubature_weights[point] * SCRATCH(t, soft->scratch.tangent_scale);
    return compose(rotation, unrotated_change(soft, tangent, strain_rate(rotation, search), weight));
}

/* For sensors: leaves the point's energy and von Mises stress, per unit Young's modulus, in place of its tangent. */
KERNEL mat3 measure_stress(const tile *t, int body, int point, mat3 displacement, mat3 unused) {
    const soft_model *soft = soft_of(t, body);
    const span result = tangent_of(t, soft, point);
    const deformation d = deformation_of(displacement);
    const lane mu = splat(soft->mu), lambda = splat(soft->lambda);
    AT(result, 0) = soft->cubature_weights[point] * energy_density(soft->law, &d, mu, lambda);
    AT(result, 1) = soft->cubature_stiffness[point] * von_mises(soft->law, &d, mu, lambda);
    return unused;
}
