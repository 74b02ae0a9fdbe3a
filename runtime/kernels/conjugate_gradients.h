/* Preconditioned conjugate gradients on the deformation. Contacts make the objective nonlinear, so this is the
 * Polak-Ribiere form with a line search; without them it is plain linear CG. Each direction takes along the rigid
 * motion that suits it best. A lane that has converged searches along zero while the others go on. */
#pragma once
#include "runtime/kernels/convergence.h"
#include "runtime/kernels/floor_watch.h"
#include "runtime/kernels/gradient.h"
#include "runtime/kernels/rigid_solve.h"
#include "runtime/kernels/surface.h"

/* Rounds of Newton's method on the frames: before, within and after conjugate gradients. */
enum { FIRST_ROUNDS = 2, FIRST_LAGGING_ROUNDS = 1, MIDDLE_ROUNDS = 1, LAST_ROUNDS = 6 };

KERNEL mask solving(const tile *t) {
    return is_set(SCRATCH(t, t->model->scratch.solving));
}

LARGE_KERNEL void begin_solve(const tile *t, int unused, int item) {
    (void)unused, (void)item;
    settle_frames(t, everywhere(), FIRST_ROUNDS, FIRST_LAGGING_ROUNDS);
    EACH_SOFT_BODY(t, body) {
        begin_estimates(t, soft_of(t, body));
        clear(scratch_at(t, soft_of(t, body)->scratch.search), 3 * soft_of(t, body)->function_count);
        clear(scratch_at(t, soft_of(t, body)->scratch.last_descent), 3 * soft_of(t, body)->function_count);
    }
}

/* Sets the search, and the estimate of its product. Along the flow, only the curvature has to be right. */
KERNEL void aim_search(const tile *t, const soft_model *soft, mask going, mask calming, lane kept) {
    const soft_scratch *at = &soft->scratch;
    const span search = scratch_at(t, at->search), force = scratch_at(t, at->search_force);
    const span flow = state_at(t, soft->state.flow);
    const lane per_density = -1 / STATE(t, soft->density_register);
    for (int function = 0; function < soft->function_count; function++) {
        const vec3 descent = load3(scratch_at(t, at->last_descent), function);
        const vec3 load = scale(load3(scratch_at(t, at->gradient), function), per_density);
        store3(search, function, only3(going, add_scaled(negate(descent), load3(search, function), kept)));
        store3(force, function, only3(going, add_scaled(load, load3(force, function), kept)));
    }
    if (!any(calming))
        return;
    const lane stiffness = SCRATCH(t, at->flow_curvature) / larger(field_product(soft, flow, flow), splat(TINY));
    for (int function = 0; function < soft->function_count; function++) {
        const vec3 back = negate(load3(flow, function));
        store3(search, function, pick3(calming, back, load3(search, function)));
        store3(force, function, pick3(calming, scale(back, stiffness), load3(force, function)));
    }
}

/* Decides which lanes go on, and along what. Every lane takes one iteration, so that a body at rest converges.
 * The gradient times the flow is energy that an unfinished solve would put in, and over many steps that can feed on
 * itself. A last search along the flow makes it zero. */
LARGE_KERNEL void choose_search(const tile *t, int unused, int item) {
    (void)unused, (void)item;
    const model *m = t->model;
    const lane iteration = SCRATCH(t, m->scratch.iteration);
    const mask first = invert(is_set(iteration));
    const mask none = invert(everywhere());
    progress total = {first, none, none, first, zero(), splat(TINY)};
    EACH_SOFT_BODY(t, body) {
        assess(t, body, first, &total);
    }
    const mask wanted = is_set(SCRATCH(t, m->scratch.searching)) & total.unconverged,
               going = wanted & less(iteration, splat((float)m->max_iterations));
    const mask calming = solving(t) & invert(going) & total.gaining_energy;
    SCRATCH(t, m->scratch.cap_hits) += as_flag(wanted & invert(going));
    SCRATCH(t, m->scratch.iterations) += as_flag(going | calming);
    SCRATCH(t, m->scratch.iteration) += as_flag(going);
    SCRATCH(t, m->scratch.calmed) = as_flag(calming);
    SCRATCH(t, m->scratch.solving) = as_flag(going | calming);
    SCRATCH(t, m->scratch.searching) = as_flag(going & total.far);
    SCRATCH(t, m->scratch.multiplying) = as_flag(going & total.multiplying);
    const lane kept = only(invert(first), larger(total.gain / total.last_error, zero()));
    EACH_SOFT_BODY(t, body) {
        aim_search(t, soft_of(t, body), going, calming, kept);
    }
}

/* The soft bodies' own part of the objective along the search, and the momentum that the search gives their frames. */
KERNEL profile deformation_along_search(const tile *t) {
    profile total = {zero(), zero()};
    for (int frame = 0; frame < t->model->frame_count; frame++)
        store6(scratch_at(t, t->model->frames[frame].scratch.response), zero6());
    EACH_SOFT_BODY(t, body) {
        const soft_model *soft = soft_of(t, body);
        const soft_scratch *at = &soft->scratch;
        const span search = scratch_at(t, at->search);
        total.slope += field_product(soft, search, scratch_at(t, at->gradient));
        SCRATCH(t, at->search_curvature) = field_product(soft, search, scratch_at(t, at->search_force));
        total.curvature += STATE(t, soft->density_register) * SCRATCH(t, at->search_curvature);
        if (soft->pinned)
            accumulate6(scratch_at(t, frame_of(t, body)->scratch.response), momentum_of(t, body, search), splat(1));
    }
    return total;
}

/* Finds the frames' search. Gives the contacts' impulse along the deformation, which `gradient` included. */
KERNEL lane carry_frames_along(const tile *t) {
    const model *m = t->model;
    const span impulses = scratch_at(t, m->scratch.rigid_vector);
    clear(impulses, m->unknown_count);
    for (const frame_model *frame = m->frames; frame < m->frames + m->frame_count; frame++) {
        const screw sum = add_scaled6(load6(scratch_at(t, frame->scratch.gradient)),
                                      load6(scratch_at(t, frame->scratch.response)), splat(1));
        add_to_unknowns(frame, impulses, add_scaled6(zero6(), sum, splat(-1)));
    }
    lane power = zero();
    for (const pair_model *pair = m->pairs; pair < m->pairs + m->pair_count; pair++) {
        screw total = zero6();
        EACH_CONTACT(t, pair, index) {
            const span contact = contact_at(t, index);
            const vec3 flow = relative_flow(t, pair, contact);
            const vec3 impulse = present_impulse(contact);
            set_member3(contact, CONTACT_SEARCH, flow);
            power += dot(impulse, flow);
            total = add_impulse(total, subtract(impulse, resistance_to(contact, flow)), member3(contact, CONTACT_ARM));
        }
        if (joins_frames(t, pair))
            add_pair_impulse(t, pair, impulses, total);
    }
    solve_rigid(t, solving(t));
    return power;
}

LARGE_KERNEL void take_search(const tile *t, int unused, int item) {
    (void)unused, (void)item;
    profile smooth = deformation_along_search(t);
    smooth.slope += carry_frames_along(t);
    const lane distance = SCRATCH(t, t->model->scratch.distance) = follow_search(t, solving(t), true, smooth);
    EACH_SOFT_BODY(t, body) {
        carry_flow_curvature(t, soft_of(t, body), distance);
    }
}

KERNEL void follow_coordinate(const tile *t, int body, int coordinate) {
    const soft_model *soft = soft_of(t, body);
    const soft_scratch *at = &soft->scratch;
    const lane distance = SCRATCH(t, t->model->scratch.distance);
    STATE(t, soft->state.flow + coordinate) += distance * SCRATCH(t, at->search + coordinate);
    SCRATCH(t, at->residual + coordinate) += distance * SCRATCH(t, at->search_force + coordinate);
}

/* The floor is watched after every other iteration, from the first. After a new contact, the error is measured anew. */
LARGE_KERNEL void end_iteration(const tile *t, int unused, int item) {
    (void)unused, (void)item;
    const mask moving = solving(t), going = moving & invert(is_set(SCRATCH(t, t->model->scratch.calmed)));
    const lane half = 0.5f * SCRATCH(t, t->model->scratch.iteration);
    const mask odd = going & less(drop_fraction(half), half);
    lane *searching = &SCRATCH(t, t->model->scratch.searching);
    EACH_PAIR(t, pair) {
        if (pair->watched && any(odd))
            *searching = larger(*searching, as_flag(watch_floor(t, pair, odd)));
    }
    settle_frames(t, moving, MIDDLE_ROUNDS, 0);
    SCRATCH(t, t->model->scratch.solving) = as_flag(going);
}
