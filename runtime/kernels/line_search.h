/* Moves the frames and the contacts along a search direction, to the objective's minimum on that line. */
#pragma once
#include "runtime/kernels/contact.h"
#include "runtime/kernels/inertia.h"

enum { MAX_LINE_TRIALS = 9 };
#define SLOPE_LEFT 0.3f
/* The frames have settled once a round changes their velocity by less than this share of gravity's in a step. */
#define RIGID_TOLERANCE 1e-2f
#define STANDARD_GRAVITY 9.81f
/* A trial will do if it is within this share of such a round's energy. Near rest, rounding allows no better. */
#define ENERGY_LEFT 1e-4f

KERNEL lane settled_speed(const tile *t) {
    return RIGID_TOLERANCE * STANDARD_GRAVITY * step_size(t);
}

KERNEL lane settled_impulse(const tile *t) {
    lane lightest = splat(INFINITY);
    for (int body = 0; body < t->model->body_count; body++)
        if (t->model->bodies[body].movable)
            lightest = smaller(lightest, body_mass(t, body));
    return lightest * settled_speed(t);
}

/* An objective's first and second derivative along the line. */
typedef struct profile {
    lane slope, curvature;
} profile;

/* Leaves the impulses at that distance, in the lanes that try it. */
KERNEL profile contacts_along(const tile *t, mask trying, lane distance) {
    profile total = {zero(), zero()};
    EVERY_CONTACT(t, index) {
        const span contact = contact_at(t, index);
        const vec3 search = member3(contact, CONTACT_SEARCH);
        const contact_response r = respond(contact, add_scaled(member3(contact, CONTACT_STRETCH), search, distance));
        const vec3 impulse = impulse_of(&r);
        const lane opening = dot(r.normal, search);
        const lane free = only(slides(contact, &r), dot(r.slip, search) * r.inverse_slip);
        set_member3(contact, CONTACT_IMPULSE, pick3(trying, impulse, present_impulse(contact)));
        total.slope -= dot(impulse, search);
        total.curvature +=
            r.normal_rate * opening * opening + r.slip_rate * (dot(search, search) - opening * opening - free * free);
    }
    return total;
}

/* Newton's method within a bracket, on a convex function: `smooth` is its quadratic part at zero, and `model_of_all`
 * the quadratic model of the whole that gives the first trial. The last trial, if it comes to that, is a safe one. */
KERNEL lane best_distance(const tile *t, mask moving, float furthest, profile smooth, profile model_of_all) {
    mask open = moving & less(model_of_all.slope, zero()) & less(zero(), smooth.curvature);
    lane below = zero(), above = -model_of_all.slope / smooth.curvature;
    lane distance = only(open, smaller(-model_of_all.slope / model_of_all.curvature, splat(furthest)));
    const lane negligible = ENERGY_LEFT * settled_impulse(t) * settled_speed(t);
    for (int trial = 1; any(open); trial++) {
        const profile contacts = contacts_along(t, open, distance);
        if (trial == MAX_LINE_TRIALS)
            break;
        const lane slope = smooth.slope + distance * smooth.curvature + contacts.slope;
        below = pick(less(slope, zero()), distance, below);
        above = pick(less(slope, zero()), above, distance);
        open &= less(-SLOPE_LEFT * model_of_all.slope, magnitude(slope)) & less(below, splat(0.99f * furthest));
        open &= less(negligible, magnitude(slope) * distance);
        const lane newton = distance - slope / (smooth.curvature + larger(contacts.curvature, zero()));
        const lane next = pick(less(below, newton) & less(newton, above), newton, 0.5f * (below + above));
        distance = pick(open, trial + 1 < MAX_LINE_TRIALS ? smaller(next, splat(furthest)) : below, distance);
    }
    return distance;
}

/* Adds the frames' search to each contact's, and gives the contacts' quadratic model along the whole. */
KERNEL profile complete_contact_search(const tile *t, bool deforming) {
    const model *m = t->model;
    profile total = {zero(), zero()};
    for (const pair_model *pair = m->pairs; pair < m->pairs + m->pair_count; pair++) {
        if (!has_contacts(t, pair))
            continue;
        const screw twist = relative_twist(t, pair, true);
        EACH_CONTACT(t, pair, index) {
            const span contact = contact_at(t, index);
            const vec3 rigid = velocity_at(twist, member3(contact, CONTACT_ARM));
            const vec3 search = deforming ? add(rigid, member3(contact, CONTACT_SEARCH)) : rigid;
            set_member3(contact, CONTACT_SEARCH, search);
            total.slope -= dot(present_impulse(contact), search);
            total.curvature += dot(resistance_to(contact, search), search);
        }
    }
    return total;
}

/* `smooth` is what the soft bodies alone add, where `deforming`. Returns the distance moved. */
LARGE_KERNEL lane follow_search(const tile *t, mask moving, bool deforming, profile smooth) {
    const model *m = t->model;
    for (const frame_model *frame = m->frames; frame < m->frames + m->frame_count; frame++) {
        const span response = scratch_at(t, frame->scratch.response);
        const screw search = load6(scratch_at(t, frame->scratch.search));
        const screw coupled = deforming ? load6(response) : zero6();
        store6(response, add_scaled6(coupled, apply6(scratch_at(t, frame->scratch.inertia), search), splat(1)));
        smooth.slope += dot6(load6(scratch_at(t, frame->scratch.gradient)), search);
        smooth.curvature += dot6(load6(response), search) + dot6(coupled, search);
    }
    const profile contacts = complete_contact_search(t, deforming);
    const profile all = {smooth.slope + contacts.slope, smooth.curvature + contacts.curvature};
    /* Going beyond Newton's step on the frames would upset the normal impulses, and with them the friction bounds. */
    const lane distance = best_distance(t, moving, deforming ? INFINITY : 1, smooth, all);
    for (const frame_model *frame = m->frames; frame < m->frames + m->frame_count; frame++) {
        accumulate6(scratch_at(t, frame->scratch.twist), load6(scratch_at(t, frame->scratch.search)), distance);
        accumulate6(scratch_at(t, frame->scratch.gradient), load6(scratch_at(t, frame->scratch.response)), distance);
    }
    EVERY_CONTACT(t, index) {
        const span contact = contact_at(t, index);
        set_member3(contact, CONTACT_STRETCH,
                    add_scaled(member3(contact, CONTACT_STRETCH), member3(contact, CONTACT_SEARCH), distance));
    }
    return distance;
}
