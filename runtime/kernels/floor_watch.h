/* A soft body over a flat floor. Many of its samples hover just above, and each that is listed costs in every
 * iteration. So only the nearest are listed at first, and another once the solver takes it under the floor. Heights
 * alone decide that, at a fraction of the cost of placing every sample. */
#pragma once
#include "runtime/kernels/listing.h"

/* Samples go unwatched that will clear the floor by this share of their body's size, and this many steps' falls. */
#define WATCHED_SHARE 0.04f
#define WATCHED_FALLS 3.0f

/* A sample's height `ahead` from now, over its frame's origin and less its rest position's, is a blend of these. */
KERNEL void predict_heights(const tile *t, int body, lane ahead) {
    const soft_model *soft = soft_of(t, body);
    const mat3 axes = frame_axes(t, frame_of(t, body));
    const vec3 spin = apply_transposed(axes, load3(scratch_at(t, frame_of(t, body)->scratch.twist), 1));
    const vec3 rising = scale(axes.z, ahead), swinging = cross(rising, spin);
    for (int function = 0; function < soft->function_count; function++)
        SCRATCH(t, soft->scratch.heights + function) =
            dot(axes.z, load3(state_at(t, soft->state.displacement), function)) +
            dot(rising, load3(state_at(t, soft->state.flow), function)) +
            dot(swinging, load3(scratch_at(t, soft->scratch.shape), function));
}

LARGE_KERNEL lane list_sample(const tile *t, const encounter *e, int index, mask wanted, bool placed) {
    if (!placed)
        place_point(t, e->pair->body, index);
    return list_on_ground(t, e, index, wanted);
}

/* At `first`, lists the samples that are within the encounter's margin or pressed in the last step. Gives the jolt. */
KERNEL lane scan_floor(const tile *t, const encounter *e, mask wanted, const bool first) {
    const pair_model *pair = e->pair;
    const soft_model *soft = soft_of(t, pair->body);
    const value_rows samples = soft->points;
    const span heights = scratch_at(t, soft->scratch.heights);
    const span known = first ? state_at(t, pair->forces) : scratch_at(t, pair->unwatched);
    const lane ahead = first ? e->ahead : step_size(t), margin = first ? e->margin : zero();
    const lane lowest = t->model->ground.height - e->offset.z - ahead * e->twist.linear.z + margin;
    const lane reach = lowest + WATCHED_SHARE * e->size + WATCHED_FALLS * step_fall(t);
    const vec3 up = frame_axes(t, frame_of(t, pair->body)).z;
    predict_heights(t, pair->body, ahead);
    lane jolt = zero();
    for (int index = 0, count = pair->probe_count; index < count; index++) {
        const mask open = first ? wanted : wanted & invert(is_set(AT(known, index)));
        if (!first && !any(open))
            continue;
        const lane height = dot(up, splat3(samples.rest + 3 * index)) + scalar_at(&samples, index, heights);
        const mask low = less(height, lowest);
        const mask due = first ? low | is_set(load3(known, index).z) : low & open;
        if (first)
            SCRATCH(t, pair->unwatched + index) = as_flag(less(reach, height));
        if (any(due))
            jolt = larger(list_sample(t, e, index, due, first && soft->placed_whole), jolt);
    }
    return jolt;
}

LARGE_KERNEL lane detect_floor(const tile *t, const encounter *e) {
    return scan_floor(t, e, everywhere(), true);
}

/* Gives the lanes that have a new contact. */
LARGE_KERNEL mask watch_floor(const tile *t, const pair_model *pair, mask wanted) {
    const lane listed = SCRATCH(t, pair->next_contact);
    encounter e;
    begin_encounter(t, pair, zero(), &e);
    scan_floor(t, &e, wanted, false);
    return less(listed, SCRATCH(t, pair->next_contact));
}
