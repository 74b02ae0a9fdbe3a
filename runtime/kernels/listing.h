/* Makes a contact of a probe, and adds it to its pair's part of the list. */
#pragma once
#include "runtime/kernels/approach.h"

/* Bodies that start within each other come apart by this share of their size a step, and do not explode. */
#define RECOVERY_PER_STEP 0.02f

typedef struct new_contact {
    vec3 arm, normal, stretch;
    lane stiffness, bound, friction, nearest;
} new_contact;

KERNEL void set_in_lane(span contact, int member, int index, vec3 value) {
    (void)index; /* with one lane */
    LANE(AT(contact, member), index) = LANE(value.x, index);
    LANE(AT(contact, member + 1), index) = LANE(value.y, index);
    LANE(AT(contact, member + 2), index) = LANE(value.z, index);
}

/* Adds a contact to the lists of the lanes where it is near. */
LARGE_KERNEL void list_contact(const tile *t, const pair_model *pair, int index, mask near, const new_contact *c) {
    const lane places = SCRATCH(t, pair->next_contact), wanted = as_flag(near);
    SCRATCH(t, pair->next_contact) = places + wanted;
    if (pair->watched)
        SCRATCH(t, pair->unwatched + index) += wanted;
    EACH_LANE(i) {
        if (LANE(wanted, i) == 0)
            continue;
        const span contact = contact_at(t, (int)LANE(places, i));
        if ((int)LANE(places, i) == NOTE(t, pair->contacts_end)) {
            NOTE(t, pair->contacts_end)++;
            clear(contact, CONTACT_WIDTH);
        }
        set_in_lane(contact, CONTACT_ARM, i, c->arm);
        set_in_lane(contact, CONTACT_NORMAL, i, c->normal);
        set_in_lane(contact, CONTACT_STRETCH, i, c->stretch);
        LANE(AT(contact, CONTACT_STIFFNESS), i) = LANE(c->stiffness, i);
        LANE(AT(contact, CONTACT_BOUND), i) = LANE(c->bound, i);
        LANE(AT(contact, CONTACT_FRICTION), i) = LANE(c->friction, i);
        LANE(AT(contact, CONTACT_PROBE), i) = (float)index;
        LANE(AT(contact, CONTACT_NEAREST), i) = LANE(c->nearest, i);
        if (is_soft(t, pair->body))
            NOTE(t, soft_of(t, pair->body)->touched + pair->first_probe + index) = true;
        if (is_soft(t, pair->other))
            NOTE(t, soft_of(t, pair->other)->touched + (int)LANE(c->nearest, i)) = true;
    }
}

KERNEL vec3 last_impulse(const tile *t, const pair_model *pair, int index) {
    return scale(load3(state_at(t, pair->forces), index), step_size(t));
}

/* Lists the probe if it may touch, and gives the speed that this is about to take from it. */
KERNEL lane list_touch(const tile *t, const encounter *e, const probe *p, const chart *c, approach a) {
    const pair_model *pair = e->pair;
    const vec3 lever = add_scaled(a.slide, a.normal, splat(-p->radius));
    const vec3 velocity = approach_velocity(e, p, c, lever);
    const lane h = step_size(t), parting = dot(velocity, a.normal);
    a.near &= less(a.gap + e->ahead * smaller(parting, zero()), e->margin);
    if (!any(a.near))
        return zero();
    const lane stiffness = contact_stiffness(t, e, p->index, c->compliance);
    const vec3 last = last_impulse(t, pair, p->index);
    const lane last_push = larger(dot(last, a.normal), zero());
    const vec3 held = add_scaled(last, a.normal, -dot(last, a.normal));
    const lane opening =
        larger(a.gap / h, -last_push / (NORMAL_FIRMNESS * stiffness) - RECOVERY_PER_STEP * e->size / h);
    const vec3 stretch = add_scaled(add_scaled(velocity, a.normal, opening), held, -1 / stiffness);
    const lane friction = STATE(t, t->model->friction_register);
    const new_contact contact = {add(p->arm, lever),   a.normal, stretch,   stiffness,
                                 friction * last_push, friction, c->nearest};
    list_contact(t, pair, p->index, a.near, &contact);
    return only(a.near, -parting - larger(opening, zero()));
}

KERNEL lane list_on_ground(const tile *t, const encounter *e, int index, mask wanted) {
    chart still;
    still.flow = zero3();
    still.nearest = still.compliance = zero();
    const probe p = probe_at(t, e, index);
    const separation s = from_ground(&t->model->ground, e->offset, p.arm);
    const approach a = {wanted, s.distance - p.radius, s.normal, zero3()};
    return list_touch(t, e, &p, &still, a);
}
