/* A soft body's contact points: where they are, how they move, and how readily they give. */
#pragma once
#include "runtime/kernels/elasticity.h"
#include "runtime/kernels/rows.h"

KERNEL void place_point(const tile *t, int body, int point) {
    const soft_model *soft = soft_of(t, body);
    const mat3 axes = frame_axes(t, frame_of(t, body));
    const span displacement = state_at(t, soft->state.displacement);
    store3(scratch_at(t, soft->scratch.point_arms), point,
           apply(axes, position_at(&soft->points, point, displacement)));
    store3(scratch_at(t, soft->scratch.point_motion), point,
           apply(axes, value_at(&soft->points, point, state_at(t, soft->state.flow))));
    if (point < soft->sample_slopes.count)
        store33(scratch_at(t, soft->scratch.point_deformations + 9 * point),
                compose(axes, add_diagonal(slope_at(&soft->sample_slopes, point, displacement), splat(1))));
}

KERNEL void move_point(const tile *t, int body, int point) {
    const soft_model *soft = soft_of(t, body);
    if (!NOTE(t, soft->touched + point))
        return;
    const vec3 motion = value_at(&soft->points, point, scratch_at(t, soft->scratch.search));
    store3(scratch_at(t, soft->scratch.point_motion), point, apply(frame_axes(t, frame_of(t, body)), motion));
}

/* The speed that a unit impulse gives the point within one step, by deformation alone. */
KERNEL lane point_compliance(const tile *t, const soft_model *soft, int point) {
    lane compliance = zero();
    UNROLLED for (int bin = 0; bin < COMPLIANCE_BINS; bin++) {
        compliance +=
            soft->point_compliance[COMPLIANCE_BINS * point + bin] * SCRATCH(t, soft->scratch.bin_compliance + bin);
    }
    return compliance;
}

KERNEL lane nearest_compliance(const tile *t, const soft_model *soft, lane nearest) {
    lane compliance = zero();
    for (int bin = 0; bin < COMPLIANCE_BINS; bin++)
        compliance += look_up(soft->point_compliance + bin, nearest * (float)COMPLIANCE_BINS) *
                      SCRATCH(t, soft->scratch.bin_compliance + bin);
    return compliance;
}

/* The box around the samples, widened by how far they may deform in a step; and each bin's compliance. No point is
 * touched yet. */
KERNEL void survey_surface(const tile *t, int body) {
    const soft_model *soft = soft_of(t, body);
    const lane density = STATE(t, soft->density_register), stiffness = stiffness_factor(t, soft);
    for (int bin = 0; bin < COMPLIANCE_BINS; bin++)
        SCRATCH(t, soft->scratch.bin_compliance + bin) = 1 / (density + stiffness * soft->bin_stiffness[bin]);
    for (int point = 0; point < soft->points.count; point++)
        NOTE(t, soft->touched + point) = false;
    if (soft->sample_slopes.count == 0)
        return;
    const span arms = scratch_at(t, soft->scratch.point_arms), motion = scratch_at(t, soft->scratch.point_motion);
    vec3 lowest = load3(arms, 0), highest = lowest;
    for (int point = 0; point < soft->sample_count; point++) {
        const vec3 here = load3(arms, point), later = add_scaled(here, load3(motion, point), 2 * step_size(t));
        lowest = smaller3(lowest, smaller3(here, later));
        highest = larger3(highest, larger3(here, later));
    }
    store6(scratch_at(t, soft->scratch.bounds), screw_of(lowest, highest));
}
