/* A scene variant projected onto its packs' handles: all that the kernels read and that a whole group shares.
 *
 * Every unmounted body has a frame, which moves rigidly and carries that body and those mounted on it. A soft body
 * deforms within its frame: its shape is a sum of scalar functions, four to a handle, each times a 3-vector. Such a
 * list of 3-vectors is called a field below.
 *
 * A member of a *_state or *_scratch struct is an offset into an environment's floats of that kind. State lasts from
 * step to step; scratch does not. Notes are scratch integers that all the lanes of a tile share. */
#pragma once
#include "runtime/scene.h"

enum {
    FUNCTIONS_PER_HANDLE = 4,
    PANEL_ROWS = 16,
    PATCH_POINTS = 8,
    TURN_VOLUME = 9, /* a handle's turn is a rotation, then the share of its volume that is left */
    TURN_WIDTH = 10,
    COMPLIANCE_BINS = 8,
    MAX_MODEL_TABLES = 32 * (SCENE_MAX_BODIES + 1),
    HELD = -1 /* in place of an unknown's index */
};

/* Stored as panels of PANEL_ROWS rows, each column by column, and padded with zeros. */
typedef struct shared_matrix {
    int rows, columns;
    const float *panels;
} shared_matrix;

typedef struct value_term {
    int32_t handle;
    float weights[FUNCTIONS_PER_HANDLE];
} value_term;

typedef struct slope_term {
    int32_t handle;
    float weights[FUNCTIONS_PER_HANDLE][3];
} slope_term;

/* Sparse rows that give a field's value at some points. Point i owns the terms from starts[i] up to starts[i + 1]. */
typedef struct value_rows {
    int count;
    const int32_t *starts;
    const value_term *terms;
    const float *rest; /* (count, 3): where the points are, in the frame */
} value_rows;

/* The same for a field's gradient. */
typedef struct slope_rows {
    int count;
    const int32_t *starts;
    const slope_term *terms;
} slope_rows;

typedef struct patch_point {
    int32_t point;
    float weight;
} patch_point;

typedef struct frame_state {
    int position, rotation, velocity, angular_velocity; /* of the origin, in the world */
    int loaded;                                         /* some contact pushed on it in the last physics step */
} frame_state;

typedef struct frame_scratch {
    int axes;     /* 9: the rotation as a matrix */
    int twist;    /* 6: the velocity and angular velocity being solved for */
    int inertia;  /* 36: with the drives' damping */
    int gradient; /* 6: of the step's objective, contacts apart */
    int response; /* 6: the change of that gradient along the soft bodies' search direction */
    int search;   /* 6 */
} frame_scratch;

typedef struct frame_model {
    int body; /* the unmounted one */
    int start_register, launch_register;
    float origin[3];         /* in its body's own coordinates */
    int unknown[AXIS_COUNT]; /* each axis's place in the rigid system, or HELD */
    bool follows;            /* its body is soft and free, so it tracks that body's best-fit rotation */
    frame_state state;
    frame_scratch scratch;
} frame_model;

/* A point of a rigid shape that is tested against other bodies: a ball, or a point with an outward normal. */
typedef struct rigid_probe {
    float position[3], normal[3];
} rigid_probe;

typedef struct rigid_model {
    int mass_register;
    float centre[3], axes[9]; /* in the frame */
    float radius, half_size[3];
    float inertia[3];              /* per unit mass, about its own axes */
    int probe_count, corner_count; /* the first corner_count probes are enough against a plane */
    const rigid_probe *probes;
    int drift; /* state, 3: its centre's velocity less the frame's */
    int spin;  /* state, 3: angular momentum per unit mass */
} rigid_model;

typedef struct soft_state {
    int displacement; /* field, along the frame's axes */
    int velocity;     /* field, along the world's axes, less the velocity of the frame's origin */
    int flow;         /* field: the rate of deformation; between steps, with the handles turned back */
} soft_state;

typedef struct soft_scratch {
    int shape, weighted_shape;  /* fields: positions in the frame; the mass matrix times those */
    int residual, search_force; /* fields, per unit density; the residual leaves out contacts and the frame's motion */
    int gradient, descent, last_descent, search; /* fields */
    int full_product;                            /* field: see kernels/estimate.h */
    int patches, typical_patches, patch_turns, modal, handle_turns, inverse_inertia, stress_scale, tangent_scale;
    int typical;  /* one over the density where `typical_compliance` serves, else zero */
    int atypical; /* set where it does not */
    int first_error, error, misfit, search_curvature, flow_curvature; /* of conjugate gradients */
    int tangents, point_curvatures;                                   /* per cubature point */
    int heights;                                                      /* per function: see kernels/floor_watch.h */
    int point_arms, point_motion, point_impulses, point_deformations;
    int bin_compliance, bounds;
} soft_scratch;

typedef struct soft_model {
    int young_register, density_register, damping_register;
    material_law law;
    float mu, lambda; /* per unit Young's modulus */
    bool pinned;
    int function_count;
    float volume;       /* weighted by relative density, as all masses here are: they are per unit density */
    float centre[3];    /* of mass at rest, in the frame */
    const float *rest;  /* field: the rest shape */
    const float *mean;  /* (functions): takes a field to its mass-weighted mean */
    const float *turn;  /* (functions, 3, 3): takes a displacement to the small rotation that fits it best */
    shared_matrix mass; /* on scalar functions */

    /* Scalar functions that no flow has a share of, and what measures that share: (excluded_count, functions) each.
     * A free body's first is the function 1. */
    int excluded_count;
    const float *excluded, *excluded_measures;

    /* The way to the rest shape's modes of vibration, which are orthonormal in mass and span all deformation. */
    shared_matrix to_patches, from_patches, to_modes, from_modes;
    const patch_point *patch_points; /* (patches, PATCH_POINTS): the cubature points that each turns with */
    const float *mode_stiffness;
    /* To the modes and back in one, per unit density, for the scene's own material: the `tangent_scale` given here. */
    shared_matrix typical_compliance;
    float typical_scale;
    const float *function_stiffness;            /* of each function alone, as a mean over the three directions */
    const float *block_modes, *block_stiffness; /* block Jacobi only: the same for each handle alone */
    slope_rows handle_slopes;                   /* the mean slope where each handle bears stress */

    slope_rows cubature;
    const float *cubature_weights;   /* volume times relative stiffness */
    const float *cubature_stiffness; /* relative stiffness */
    int muscle_count;
    const int32_t *muscle_registers;
    const float *muscle_stress; /* (points, muscles, 6): xx yy zz yz xz xy, per unit command and stiffness */

    /* Surface samples, then tied points. */
    value_rows points;
    bool placed_whole; /* some pair needs every point placed */
    int sample_count;
    float sample_spacing;
    float bin_stiffness[COMPLIANCE_BINS];
    const float *point_compliance; /* (points, bins): how much of a point's motion is in modes of that stiffness */
    int touched;                   /* notes, one per point: it is in some contact */

    /* Only where other bodies' probes are tested against this one. */
    slope_rows sample_slopes;
    const float *sample_normals;
    const uint8_t *may_meet; /* (samples, samples), for self-contact */
    const float *distances;
    int grid_size[3];
    float grid_origin[3], grid_spacing; /* in its own coordinates */

    value_rows landmarks; /* for cables, cavities and sensors */
    bool stress_sensed;
    soft_state state;
    soft_scratch scratch;
} soft_model;

/* The straight lines along a surface from one probe to its neighbours. */
enum { MAX_RAILS = 3 };
typedef struct probe_rails {
    int32_t count, ends[MAX_RAILS];
    float longest;
} probe_rails;

typedef struct body_model {
    body_shape shape;
    int frame;
    bool weightless, movable;
    float size, thickness;                             /* its longest side, and how thin its thin parts are */
    const probe_rails *rails;                          /* one for each probe, where some pair slides */
    float own_rotation[4], own_axes[9], own_origin[3]; /* from its own coordinates to the frame's */
    soft_model soft;
    rigid_model rigid;
} body_model;

typedef enum pair_kind { PAIR_CONTACT, PAIR_TIE, PAIR_STOPS } pair_kind;

/* One body's probes against another body, or against the ground. Each probe has a slot that remembers its force. */
typedef struct pair_model {
    pair_kind kind;
    int body, other, first_probe, probe_count;
    bool slides;  /* its probes may slide along their rails */
    bool watched; /* a soft body over a flat floor: see kernels/floor_watch.h */
    int source;   /* the number of the tie, or of the drive that has these stops */
    int command_register;
    float reach;
    int forces;        /* state, 3 per probe */
    int anchors;       /* state, of a tie: whether it is closed, then 3 per probe */
    int total_force;   /* scratch, 3: summed over the step's physics steps */
    int first_contact; /* where its part of the list of contacts begins */
    int contacts_end;  /* a note: where that ends */
    int next_contact;  /* scratch: each lane's next place in it */
    int unwatched;     /* scratch, 1 per probe, where `watched`: it is listed, or far from the floor */
} pair_model;

typedef struct drive_model {
    int frame, axis, command_register;
    drive_mode mode;
    float stiffness, max_force, damping, lowest, highest;
} drive_model;

typedef struct cable_model {
    int body, command_register, first_landmark, point_count;
} cable_model;

/* Its landmarks are the mean of all corners, then three corners a face. */
typedef struct cavity_model {
    int body, command_register, first_landmark, face_count, first_weight;
    float offset;
} cavity_model;

typedef struct sensor_model {
    sensor_kind kind;
    int body, other, result_register, landmark;
    float offset[3]; /* in the frame */
} sensor_model;

typedef struct ground_model {
    ground_shape shape;
    int rows, columns;
    float height, origin[2], spacing;
    const float *heights;
} ground_model;

typedef enum program_name {
    PROGRAM_SETUP,
    PROGRAM_RESET,
    PROGRAM_BEGIN,
    PROGRAM_ACT,
    PROGRAM_SCORE,
    PROGRAM_OBSERVE,
    PROGRAM_COUNT
} program_name;

typedef struct register_range {
    int first, width;
} register_range;

/* The registers come first, so a register's number is its offset. */
typedef struct world_state {
    int random;  /* 4 words: a key and a counter */
    int waiting; /* the episode has ended, and the next step resets it */
    int physics, physics_width;
    int motion, motion_width; /* the part of the physics that BDF2 extrapolates */
    int history, has_history;
} world_state;

typedef struct world_scratch {
    int selected; /* the lanes that programs, sensors and resets write to */
    int live, diverged;
    int solving;     /* the lanes that take another iteration */
    int searching;   /* those of them that then precondition, and may take more */
    int multiplying; /* those that take the full product: see kernels/estimate.h */
    int calmed;      /* those whose iteration is along the flow, and the last */
    int step_size, distance, iteration, iterations, cap_hits;
    int rigid_matrix, rigid_vector;
    int contacts;
} world_scratch;

typedef struct model_table {
    size_t pointer; /* where in the model its address is kept */
    size_t size;
} model_table;

typedef struct model {
    int state_size, scratch_size, note_count;
    int action_size, observation_size, reward_term_count, episode_steps;
    float dt, tolerance;
    int substeps, max_iterations;
    bool bdf2, block_jacobi;

    int frame_count, body_count, unknown_count;
    frame_model frames[SCENE_MAX_BODIES];
    body_model bodies[SCENE_MAX_BODIES];
    ground_model ground;
    int pair_count, drive_count, cable_count, cavity_count, sensor_count, cleared_count;
    const pair_model *pairs;
    const drive_model *drives;
    const cable_model *cables;
    const cavity_model *cavities;
    const float *cavity_weights;
    const sensor_model *sensors;
    const register_range *cleared; /* by a reset */
    program programs[PROGRAM_COUNT];
    int gravity_register, friction_register, push_register, action_register, step_register;
    int reward_term_register, ended_register, observation_register;

    world_state state;
    world_scratch scratch;

    /* Every pointer above, so that a back end can copy the model to a device. No table holds a pointer. */
    int table_count;
    model_table tables[MAX_MODEL_TABLES];
} model;

/* BDF2 is implicit Euler over this share of the step, from a state extrapolated by a third of the last one. */
#define BDF2_SHARE (2.0f / 3)

/* Floats of scratch for each listed contact, and for each cubature point. */
enum { CONTACT_WIDTH = 25 };
#define tangent_width(law) ((law) == LAW_NEOHOOKEAN ? 20 : 9)

#define padded_rows(rows) (((rows) + PANEL_ROWS - 1) / PANEL_ROWS * PANEL_ROWS)
