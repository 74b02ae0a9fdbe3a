/* The start of a physics step: each frame's first guess, its inertia, and the objective's gradient there. */
#pragma once
#include "runtime/kernels/preconditioner.h"
#include "runtime/kernels/projection.h"

/* The last flow, turned with the handles, starts the next solve: a little less than all of it, so that rounding errors
 * in it die away. */
#define FLOW_KEPT 0.98f
/* A handle with less than this share of its volume is crushed. */
#define CRUSHED 0.4f

KERNEL vec3 world_gravity(const tile *t) {
    const vec3 gravity = state3(t, t->model->gravity_register);
    return t->model->push_register == NO_REGISTER ? gravity : add(gravity, state3(t, t->model->push_register));
}

KERNEL lane body_mass(const tile *t, int body) {
    const body_model *b = &t->model->bodies[body];
    if (b->shape == SHAPE_SOFT)
        return b->soft.volume * STATE(t, b->soft.density_register);
    return STATE(t, b->rigid.mass_register);
}

/* How far the frame's velocity is from where gravity alone would take this body. */
KERNEL vec3 departure_from_fall(const tile *t, int body) {
    const frame_model *frame = frame_of(t, body);
    const vec3 gravity = t->model->bodies[body].weightless ? zero3() : world_gravity(t);
    const vec3 falling = add_scaled(state3(t, frame->state.velocity), gravity, step_size(t));
    return subtract(load3(scratch_at(t, frame->scratch.twist), 0), falling);
}

KERNEL void add_block(span matrix6, int row, int column, mat3 block) {
    const span corner = skip(matrix6, 6 * row + column);
    accumulate3(corner, 0, block.x);
    accumulate3(corner, 2, block.y);
    accumulate3(corner, 4, block.z);
}

KERNEL screw apply6(span matrix6, screw a) {
    return screw_of(
        vector(dot6(load6(matrix6), a), dot6(load6(skip(matrix6, 6)), a), dot6(load6(skip(matrix6, 12)), a)),
        vector(dot6(load6(skip(matrix6, 18)), a), dot6(load6(skip(matrix6, 24)), a),
               dot6(load6(skip(matrix6, 30)), a)));
}

/* `momentum` is that of the body's motion within the frame, less the old momentum; all are about the frame's origin. */
KERNEL void add_inertia(const tile *t, int body, vec3 first_moment, mat3 inertia, screw momentum) {
    const frame_model *frame = frame_of(t, body);
    const span matrix6 = scratch_at(t, frame->scratch.inertia);
    const lane mass = body_mass(t, body);
    add_block(matrix6, 0, 0, add_diagonal(zero33(), mass));
    add_block(matrix6, 0, 3, cross_matrix(negate(first_moment)));
    add_block(matrix6, 3, 0, cross_matrix(first_moment));
    add_block(matrix6, 3, 3, inertia);
    const vec3 departure = departure_from_fall(t, body), spin = load3(scratch_at(t, frame->scratch.twist), 1);
    const screw carried = screw_of(add_scaled(cross(spin, first_moment), departure, mass),
                                   add(cross(first_moment, departure), apply(inertia, spin)));
    accumulate6(scratch_at(t, frame->scratch.gradient), add_scaled6(carried, momentum, splat(1)), splat(1));
}

KERNEL mat3 rigid_inertia_per_mass(const rigid_model *rigid, mat3 axes) {
    const mat3 own = transpose(compose(axes, splat33(rigid->axes)));
    mat3 inertia = add_outer(zero33(), own.x, scale(own.x, splat(rigid->inertia[0])));
    inertia = add_outer(inertia, own.y, scale(own.y, splat(rigid->inertia[1])));
    return add_outer(inertia, own.z, scale(own.z, splat(rigid->inertia[2])));
}

KERNEL void weigh_rigid(const tile *t, int body) {
    const rigid_model *rigid = &t->model->bodies[body].rigid;
    const mat3 axes = frame_axes(t, frame_of(t, body));
    const vec3 arm = apply(axes, splat3(rigid->centre));
    const lane mass = body_mass(t, body);
    const mat3 offset = scale33(inertia_of(add_outer(zero33(), arm, arm)), mass);
    const screw old = add_impulse(screw_of(zero3(), state3(t, rigid->spin)), state3(t, rigid->drift), arm);
    add_inertia(t, body, scale(arm, mass), add_scaled33(offset, rigid_inertia_per_mass(rigid, axes), mass),
                add_scaled6(zero6(), old, -mass));
}

/* Along a translation, from the start. Driven frames are rigid bodies', whose origin is their own. */
KERNEL lane drive_travel(const tile *t, const drive_model *drive) {
    const frame_model *frame = &t->model->frames[drive->frame];
    return STATE(t, frame->state.position + drive->axis) - STATE(t, frame->start_register + drive->axis);
}

KERNEL void apply_drive(const tile *t, const drive_model *drive) {
    const frame_scratch *frame = &t->model->frames[drive->frame].scratch;
    const lane h = step_size(t), target = STATE(t, drive->command_register);
    if (drive->mode == DRIVE_VELOCITY) {
        const lane travel = drive->axis < 3 ? drive_travel(t, drive) : zero();
        const lane limited = clamp(target, (drive->lowest - travel) / h, (drive->highest - travel) / h);
        SCRATCH(t, frame->twist + drive->axis) = drive->axis < 3 ? limited : target;
        return;
    }
    lane force = target, resistance = splat(drive->damping);
    if (drive->mode == DRIVE_POSITION) {
        const lane pull = drive->stiffness * (target - drive_travel(t, drive));
        force = clamp(pull, splat(-drive->max_force), splat(drive->max_force));
        /* The secant stiffness, so that a saturated spring cannot jump past its rest point either. */
        resistance += h * drive->stiffness * (magnitude(force) + TINY) / (magnitude(pull) + TINY);
    }
    SCRATCH(t, frame->gradient + drive->axis) += h * (resistance * SCRATCH(t, frame->twist + drive->axis) - force);
    SCRATCH(t, frame->inertia + 7 * drive->axis) += h * resistance;
}

/* A body that rested on something is guessed to go on as it was, and any other to fall. */
KERNEL void guess_twist(const tile *t, const frame_model *frame, bool weightless) {
    const span twist = scratch_at(t, frame->scratch.twist);
    const vec3 gravity = weightless ? zero3() : only3(invert(is_set(STATE(t, frame->state.loaded))), world_gravity(t));
    store6(twist, screw_of(add_scaled(state3(t, frame->state.velocity), gravity, step_size(t)),
                           state3(t, frame->state.angular_velocity)));
    for (int axis = 0; axis < AXIS_COUNT; axis++)
        if (frame->unknown[axis] == HELD)
            AT(twist, axis) = zero();
}

/* For BDF2. */
KERNEL void extrapolate(const tile *t, int unused, int item) {
    (void)unused;
    const world_state *state = &t->model->state;
    const lane now = STATE(t, state->motion + item), change = now - STATE(t, state->history + item);
    STATE(t, state->motion + item) = now + only(is_set(STATE(t, state->has_history)), change * (1.0f / 3));
    STATE(t, state->history + item) = now;
}

LARGE_KERNEL void begin_physics_step(const tile *t, int unused, int item) {
    (void)unused, (void)item;
    const model *m = t->model;
    SCRATCH(t, m->scratch.step_size) =
        pick(is_set(STATE(t, m->state.has_history)), splat(m->dt * BDF2_SHARE), splat(m->dt));
    STATE(t, m->state.has_history) = splat(m->bdf2);
    SCRATCH(t, m->scratch.iteration) = SCRATCH(t, m->scratch.calmed) = zero();
    SCRATCH(t, m->scratch.solving) = SCRATCH(t, m->scratch.searching) = splat(1);
    for (const frame_model *frame = m->frames; frame < m->frames + m->frame_count; frame++) {
        const quaternion rotation = frame_rotation(t, frame);
        store33(scratch_at(t, frame->scratch.axes), rotation_matrix(unit_quaternion(rotation.w, rotation.v)));
        guess_twist(t, frame, m->bodies[frame->body].weightless);
        clear(scratch_at(t, frame->scratch.inertia), AXIS_COUNT * AXIS_COUNT);
        clear(scratch_at(t, frame->scratch.gradient), AXIS_COUNT);
    }
    for (int drive = 0; drive < m->drive_count; drive++)
        apply_drive(t, &m->drives[drive]);
    for (int body = 0; body < m->body_count; body++)
        if (m->bodies[body].shape != SHAPE_SOFT)
            weigh_rigid(t, body);
}

KERNEL void shape_function(const tile *t, int body, int function) {
    const soft_model *soft = soft_of(t, body);
    store3(scratch_at(t, soft->scratch.shape), function,
           add(splat3(&soft->rest[3 * function]), load3(state_at(t, soft->state.displacement), function)));
}

/* A free body's origin is its centre of mass, so the mean of its shape or motion is taken as exactly zero. */
KERNEL vec3 offset_of(const soft_model *soft, span field) {
    return soft->pinned ? weighted_sum(soft->mean, field, soft->function_count) : zero3();
}

/* The momentum of a motion within the frame, along the world's axes. */
KERNEL screw momentum_of(const tile *t, int body, span field) {
    const soft_model *soft = soft_of(t, body);
    const vec3 angular = sum_of_moments(scratch_at(t, soft->scratch.weighted_shape), field, soft->function_count);
    const mat3 axes = frame_axes(t, frame_of(t, body));
    return screw_of(scale(apply(axes, offset_of(soft, field)), body_mass(t, body)),
                    scale(apply(axes, angular), STATE(t, soft->density_register)));
}

/* Scaled first, as a determinant of moments is beyond float32's range for a small body. */
KERNEL mat3 inverse_of_inertia(mat3 inertia) {
    const lane unit = inverse(trace(inertia));
    const mat3 scaled = scale33(inertia, unit), minors = cofactor(scaled);
    return scale33(minors, unit / larger(dot(scaled.x, minors.x), splat(1e-9f)));
}

/* A crushed handle's rotation jumps about. A flow turned with it would be a wild guess, and what the solver leaves of
 * that adds energy. So there the guess is the last velocity, unturned. */
KERNEL void recall_flow(const tile *t, int body, span flow) {
    const soft_model *soft = soft_of(t, body);
    turn_field(t, soft, flow, false);
    lane volume = splat(1);
    for (int handle = 0; handle < soft->handle_slopes.count; handle++)
        volume = smaller(volume, AT(handle_turn(t, soft, handle), TURN_VOLUME));
    const mask crushed = less(volume, splat(CRUSHED));
    if (!any(crushed))
        return;
    const frame_model *frame = frame_of(t, body);
    const mat3 axes = frame_axes(t, frame);
    const vec3 spin = apply_transposed(axes, state3(t, frame->state.angular_velocity));
    for (int function = 0; function < soft->function_count; function++) {
        const vec3 velocity = apply_transposed(axes, load3(state_at(t, soft->state.velocity), function));
        const vec3 carried = cross(spin, load3(scratch_at(t, soft->scratch.shape), function));
        const vec3 unturned = subtract(velocity, carried);
        store3(flow, function, pick3(crushed, unturned, load3(flow, function)));
    }
}

/* Guesses the flow. Leaves that in `descent`, and that less the old velocity in `search`, for the mass matrix. */
LARGE_KERNEL void weigh_soft(const tile *t, int body, int item) {
    (void)item;
    const soft_model *soft = soft_of(t, body);
    const span shape = scratch_at(t, soft->scratch.shape), weighted = scratch_at(t, soft->scratch.weighted_shape);
    const span flow = state_at(t, soft->state.flow), change = scratch_at(t, soft->scratch.search);
    const mat3 axes = frame_axes(t, frame_of(t, body));
    mat3 second_moment = zero33();
    for (int function = 0; function < soft->function_count; function++)
        second_moment = add_outer(second_moment, load3(shape, function), load3(weighted, function));
    const mat3 inertia = inertia_of(second_moment);
    store33(scratch_at(t, soft->scratch.inverse_inertia), inverse_of_inertia(inertia));
    keep_scales(t, soft);
    compare_with_typical(t, soft);
    recall_flow(t, body, flow);
    project_motion(t, soft, flow);
    for (int function = 0; function < soft->function_count; function++) {
        const vec3 guess = scale(load3(flow, function), splat(FLOW_KEPT));
        store3(flow, function, guess);
        store3(scratch_at(t, soft->scratch.descent), function, guess);
        store3(change, function,
               subtract(guess, apply_transposed(axes, load3(state_at(t, soft->state.velocity), function))));
    }
    add_inertia(t, body, scale(apply(axes, offset_of(soft, shape)), body_mass(t, body)),
                scale33(compose(compose(axes, inertia), transpose(axes)), STATE(t, soft->density_register)),
                momentum_of(t, body, change));
}
