/* A field's value or gradient at one point, and the transposes, which spread a force or a stress over the handles. */
#pragma once
#include "runtime/kernels/tile.h"

KERNEL vec3 value_at(const value_rows *rows, int point, span field) {
    vec3 value = zero3();
    for (int i = rows->starts[point]; i < rows->starts[point + 1]; i++) {
        const value_term *term = &rows->terms[i];
        const span handle = skip(field, 3 * FUNCTIONS_PER_HANDLE * term->handle);
        vec3 share = scale(load3(handle, 0), splat(term->weights[0]));
        UNROLLED for (int k = 1; k < FUNCTIONS_PER_HANDLE; k++) {
            share = add_scaled(share, load3(handle, k), splat(term->weights[k]));
        }
        value = add(value, share);
    }
    return value;
}

KERNEL lane scalar_at(const value_rows *rows, int point, span scalars) {
    lane value = zero();
    for (int i = rows->starts[point]; i < rows->starts[point + 1]; i++) {
        const value_term *term = &rows->terms[i];
        const span handle = skip(scalars, FUNCTIONS_PER_HANDLE * term->handle);
        lane share = term->weights[0] * AT(handle, 0);
        UNROLLED for (int k = 1; k < FUNCTIONS_PER_HANDLE; k++) {
            share += term->weights[k] * AT(handle, k);
        }
        value += share;
    }
    return value;
}

/* In the frame. */
KERNEL vec3 position_at(const value_rows *rows, int point, span displacement) {
    return add(splat3(&rows->rest[3 * point]), value_at(rows, point, displacement));
}

KERNEL void spread_value(const value_rows *rows, int point, vec3 value, span field) {
    for (int i = rows->starts[point]; i < rows->starts[point + 1]; i++) {
        const value_term *term = &rows->terms[i];
        const span handle = skip(field, 3 * FUNCTIONS_PER_HANDLE * term->handle);
        UNROLLED for (int k = 0; k < FUNCTIONS_PER_HANDLE; k++) {
            store3(handle, k, add_scaled(load3(handle, k), value, splat(term->weights[k])));
        }
    }
}

KERNEL mat3 slope_at(const slope_rows *rows, int point, span field) {
    mat3 slope = zero33();
    for (int i = rows->starts[point]; i < rows->starts[point + 1]; i++) {
        const slope_term *term = &rows->terms[i];
        const span handle = skip(field, 3 * FUNCTIONS_PER_HANDLE * term->handle);
        UNROLLED for (int k = 0; k < FUNCTIONS_PER_HANDLE; k++) {
            slope = add_outer(slope, load3(handle, k), splat3(term->weights[k]));
        }
    }
    return slope;
}

KERNEL void spread_slope(const slope_rows *rows, int point, mat3 stress, span field) {
    const mat3 columns = transpose(stress);
    for (int i = rows->starts[point]; i < rows->starts[point + 1]; i++) {
        const slope_term *term = &rows->terms[i];
        const span handle = skip(field, 3 * FUNCTIONS_PER_HANDLE * term->handle);
        UNROLLED for (int k = 0; k < FUNCTIONS_PER_HANDLE; k++) {
            const vec3 weights = splat3(term->weights[k]);
            const vec3 partial = add_scaled(add_scaled(load3(handle, k), columns.x, weights.x), columns.y, weights.y);
            store3(handle, k, add_scaled(partial, columns.z, weights.z));
        }
    }
}

KERNEL float matrix_entry(const shared_matrix *a, int row, int column) {
    return a->panels[((size_t)(row / PANEL_ROWS) * a->columns + column) * PANEL_ROWS + row % PANEL_ROWS];
}
