/* Lists the contacts that may push during this step. They include those still apart, so nothing fast tunnels. */
#pragma once
#include "runtime/kernels/floor_watch.h"

/* One that moves a body by this share of its size in a step. */
#define HARD_BLOW 0.1f
#define UNBOUNDED 1e20f

LARGE_KERNEL lane detect_ground(const tile *t, const encounter *e) {
    lane jolt = zero();
    for (int index = 0; index < e->pair->probe_count; index++)
        jolt = larger(list_on_ground(t, e, index, everywhere()), jolt);
    return jolt;
}

LARGE_KERNEL lane detect_body(const tile *t, const encounter *e) {
    lane jolt = zero();
    for (int index = 0; index < e->pair->probe_count; index++) {
        probe p = probe_at(t, e, index);
        chart c;
        const approach a = approach_body(t, e, &p, last_impulse(t, e->pair, index), &c);
        if (any(a.near))
            jolt = larger(list_touch(t, e, &p, &c, a), jolt);
    }
    return jolt;
}

KERNEL void detect_tie(const tile *t, const encounter *e) {
    const pair_model *pair = e->pair;
    const mat3 axes = frame_axes(t, frame_of(t, pair->other));
    const vec3 centre = apply(axes, splat3(t->model->bodies[pair->other].rigid.centre));
    const span arms = skip(scratch_at(t, soft_of(t, pair->body)->scratch.point_arms), 3 * pair->first_probe);
    const span anchors = state_at(t, pair->anchors + 1);
    const mask was_closed = is_set(STATE(t, pair->anchors));
    mask within = was_closed;
    for (int i = 0; i < pair->probe_count; i++)
        within |= less(length_of(subtract(add(e->offset, load3(arms, i)), centre)), splat(pair->reach));
    const mask closed = within & is_set(STATE(t, pair->command_register));
    STATE(t, pair->anchors) = as_flag(closed);
    for (int i = 0; i < pair->probe_count; i++) {
        const vec3 arm = load3(arms, i), here = apply_transposed(axes, add(e->offset, arm));
        store3(anchors, i, pick3(was_closed, load3(anchors, i), here));
        const vec3 velocity = add(velocity_at(e->twist, arm), own_flow(t, pair, i));
        const vec3 stretch = add_scaled(velocity, apply(axes, subtract(here, load3(anchors, i))), 1 / step_size(t));
        const new_contact contact = {arm,    zero3(), stretch, contact_stiffness(t, e, i, zero()), splat(UNBOUNDED),
                                     zero(), zero()};
        list_contact(t, pair, i, closed, &contact);
    }
}

KERNEL void detect_stops(const tile *t, const encounter *e) {
    const drive_model *drive = &t->model->drives[e->pair->source];
    const lane travel = drive_travel(t, drive);
    for (int end = 0; end < 2; end++) {
        const lane gap = end ? drive->highest - travel : travel - drive->lowest;
        const vec3 normal = scale(unit_vector(drive->axis), splat(end ? -1.0f : 1.0f));
        const vec3 stretch = add_scaled(e->twist.linear, normal, gap / step_size(t));
        const new_contact contact = {zero3(), normal, stretch, HARDEST_CONTACT / e->least_compliance,
                                     zero(),  zero(), zero()};
        list_contact(t, e->pair, end, is_finite(gap), &contact);
    }
}

/* Gives the greatest speed that a collision is about to take. */
LARGE_KERNEL lane list_contacts(const tile *t, lane known_jolt) {
    const model *m = t->model;
    lane jolt = zero();
    for (const pair_model *pair = m->pairs; pair < m->pairs + m->pair_count; pair++) {
        encounter e;
        begin_encounter(t, pair, known_jolt, &e);
        NOTE(t, pair->contacts_end) = pair->first_contact;
        SCRATCH(t, pair->next_contact) = splat((float)pair->first_contact);
        if (pair->kind == PAIR_TIE)
            detect_tie(t, &e);
        else if (pair->kind == PAIR_STOPS)
            detect_stops(t, &e);
        else if (pair->watched)
            jolt = larger(detect_floor(t, &e), jolt);
        else
            jolt = larger(pair->other == THE_GROUND ? detect_ground(t, &e) : detect_body(t, &e), jolt);
    }
    return jolt;
}

LARGE_KERNEL void detect_contacts(const tile *t, int unused, int item) {
    (void)unused, (void)item;
    const model *m = t->model;
    float smallest = INFINITY;
    for (int body = 0; body < m->body_count; body++) {
        if (m->bodies[body].movable)
            smallest = fminf(smallest, m->bodies[body].size);
        if (is_soft(t, body))
            survey_surface(t, body);
    }
    /* A hard blow can drive a body into a third within the same step, so look again, further out. */
    const lane jolt = list_contacts(t, zero());
    const mask hard = less(splat(HARD_BLOW * smallest), jolt * step_size(t));
    if (m->body_count > 1 && any(hard))
        list_contacts(t, only(hard, jolt));
}
