/* A tile is the LANES environments that a kernel works on at once. This file is how kernels reach their memory. */
#pragma once
#include "runtime/exchange.h"
#include "runtime/kernels/algebra.h"
#include "runtime/model/model.h"

typedef struct tile {
    const struct model *model;
    const exchange *io;
    lane *state, *scratch;
    int32_t *notes;
    size_t stride;                      /* with STRIDED_TILES, from one of an environment's numbers to its next */
    int first_row, row_step, row_count; /* the lanes' rows in `io`; lanes from row_count on are padding */
} tile;

/* On a GPU many one-lane tiles lie side by side; on a CPU a tile lies alone. */
#ifdef STRIDED_TILES
#define STRIDE(of) ((of).stride)
#else
#define STRIDE(of) 1
#endif

/* Consecutive lanes of state or scratch. */
typedef struct span {
    lane *first;
    size_t stride;
} span;

#define AT(where, index) ((where).first[(size_t)(index)*STRIDE(where)])
#define STATE(t, offset) ((t)->state[(size_t)(offset)*STRIDE(*(t))])
#define SCRATCH(t, offset) ((t)->scratch[(size_t)(offset)*STRIDE(*(t))])
#define NOTE(t, offset) ((t)->notes[(size_t)(offset)*STRIDE(*(t))])

KERNEL span state_at(const tile *t, int offset) {
    const span result = {&STATE(t, offset), STRIDE(*t)};
    return result;
}

KERNEL span scratch_at(const tile *t, int offset) {
    const span result = {&SCRATCH(t, offset), STRIDE(*t)};
    return result;
}

KERNEL span skip(span where, int count) {
    where.first = &AT(where, count);
    return where;
}

/* The 3-vector number `index` of a span. */
KERNEL vec3 load3(span where, int index) {
    const span at = skip(where, 3 * index);
    return vector(AT(at, 0), AT(at, 1), AT(at, 2));
}

KERNEL void store3(span where, int index, vec3 value) {
    const span at = skip(where, 3 * index);
    AT(at, 0) = value.x;
    AT(at, 1) = value.y;
    AT(at, 2) = value.z;
}

KERNEL void accumulate3(span where, int index, vec3 value) {
    store3(where, index, add(load3(where, index), value));
}

KERNEL vec3 state3(const tile *t, int offset) {
    return load3(state_at(t, offset), 0);
}

KERNEL mat3 load33(span where) {
    return matrix(load3(where, 0), load3(where, 1), load3(where, 2));
}

KERNEL void store33(span where, mat3 value) {
    store3(where, 0, value.x);
    store3(where, 1, value.y);
    store3(where, 2, value.z);
}

KERNEL screw load6(span where) {
    return screw_of(load3(where, 0), load3(where, 1));
}

KERNEL void store6(span where, screw value) {
    store3(where, 0, value.linear);
    store3(where, 1, value.angular);
}

KERNEL void accumulate6(span where, screw value, lane factor) {
    store6(where, add_scaled6(load6(where), value, factor));
}

KERNEL void clear(span where, int count) {
    for (int i = 0; i < count; i++)
        AT(where, i) = zero();
}

/* Each lane reads its own `width` numbers, at its own index. */
KERNEL lane gather(span where, lane index, int width, int member) {
    lane result = zero();
    EACH_LANE(i) {
        LANE(result, i) = LANE(AT(where, (int)LANE(index, i) * width + member), i);
    }
    return result;
}

KERNEL vec3 gather3(span where, lane index, int width, int member) {
    return vector(gather(where, index, width, member), gather(where, index, width, member + 1),
                  gather(where, index, width, member + 2));
}

KERNEL void scatter_add3(span where, lane index, vec3 value) {
    EACH_LANE(i) {
        const span at = skip(where, 3 * (int)LANE(index, i));
        LANE(AT(at, 0), i) += LANE(value.x, i);
        LANE(AT(at, 1), i) += LANE(value.y, i);
        LANE(AT(at, 2), i) += LANE(value.z, i);
    }
}

KERNEL mask selected(const tile *t) {
    return is_set(SCRATCH(t, t->model->scratch.selected));
}

/* Writes to the state of the selected lanes alone. */
KERNEL void assign(const tile *t, int offset, lane value) {
    STATE(t, offset) = pick(selected(t), value, STATE(t, offset));
}

KERNEL void assign3(const tile *t, int offset, vec3 value) {
    store3(state_at(t, offset), 0, pick3(selected(t), value, state3(t, offset)));
}

KERNEL size_t row_of(const tile *t, int lane_index) {
    return (size_t)t->first_row + (size_t)lane_index * (size_t)t->row_step;
}

KERNEL lane step_size(const tile *t) {
    return SCRATCH(t, t->model->scratch.step_size);
}

#define EACH_SOFT_BODY(t, body)                                                                                        \
    for (int body = 0; body < (t)->model->body_count; body++)                                                          \
        if ((t)->model->bodies[body].shape == SHAPE_SOFT)

KERNEL const soft_model *soft_of(const tile *t, int body) {
    return &t->model->bodies[body].soft;
}

KERNEL const frame_model *frame_of(const tile *t, int body) {
    return &t->model->frames[t->model->bodies[body].frame];
}

KERNEL quaternion frame_rotation(const tile *t, const frame_model *frame) {
    const quaternion result = {STATE(t, frame->state.rotation), state3(t, frame->state.rotation + 1)};
    return result;
}

/* Valid within a physics step. */
KERNEL mat3 frame_axes(const tile *t, const frame_model *frame) {
    return load33(scratch_at(t, frame->scratch.axes));
}
