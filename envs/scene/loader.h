/* What the parts of the scene loader share while they turn one variant's document into a scene_variant.
 * docs/scenes.md gives the format. */
#pragma once
#include "envs/language/emit.h"
#include "envs/language/expression.h"
#include "offline/recipe.h"
#include "runtime/geometry/elements.h"
#include "runtime/scene.h"

enum {
    MAX_VARIANTS = 64,
    MAX_ACTUATORS = 256,
    MAX_LANDMARKS = 256,
    MAX_NAMES = 4096,
    MAX_VALUES = 4096,
    MAX_REGISTERS = 1 << 16,
    MAX_STATEMENTS = 4 * MAX_VALUES,
    MAX_PACKS = MAX_VARIANTS * SCENE_MAX_BODIES
};

/* Ranges for numbers that must be above zero, and still fit a float when squared. */
#define TINY 1e-12
#define VAST 1e15

typedef enum binding_kind {
    BOUND_SETTING,
    BOUND_EPISODE,
    BOUND_SENSOR,
    BOUND_PARAMETER,
    BOUND_BUILT_IN,
    BOUND_BODY,
    BOUND_LANDMARK,
    BOUND_ACTUATOR
} binding_kind;

/* A name. Its expression is compiled when it is first needed, so statements come out in the order of their needs. */
typedef struct binding {
    const char *name;
    binding_kind kind;
    const node *source;
    vector value;
    bool compiling;
    int index; /* of a body, landmark or actuator; a parameter's first register */
    /* A parameter: */
    int width;
    double fallback[3], lowest, highest;
    double factor; /* from what `source` gives to what is stored, as from a density to a mass */
} binding;

typedef struct body_draft {
    const node *source;
    bool measured;
    bounds box;
    double volume;
    mesh *unbaked;      /* owned; NULL for a pack or a rigid body */
    const solid *solid; /* NULL for a rigid body */
    bake_options baking;
} body_draft;

typedef struct landmark_draft {
    int body, count;
    solid_point *points; /* in a soft body */
    double *rest;        /* (count, 3), in the body's coordinates */
} landmark_draft;

typedef struct actuator_draft {
    const node *source;
    int width, command_register;
    int first_action;  /* -1 where an expression gives the command */
    int cable, cavity; /* its index among those, or -1 */
    double range[2];   /* the default; both zero for none */
    vector command;
} actuator_draft;

typedef enum program_bit {
    IN_SETUP = 1,
    IN_RESET = 2,
    IN_BEGIN = 4,
    IN_ACT = 8,
    IN_SCORE = 16,
    IN_OBSERVE = 32,
    AFTER_OBSERVE = 64 /* all at once, with the observation */
} program_bit;

typedef struct statement {
    unsigned programs;
    int first_register;
    vector value;
} statement;

/* The packs of a scene, so that its variants and bodies share them. */
typedef struct pack_shelf {
    supple_scene *scene;
    uint64_t keys[MAX_PACKS][2];
} pack_shelf;

typedef struct loader {
    const node *root;
    supple_error *error;
    bool blamed; /* the error already says where */
    arena scratch, *memory;
    pack_shelf *shelf;
    calculator calc;
    scope language;

    scene_variant *variant;
    double control_dt;
    int action_size, observation_size, reward_term_count, episode_steps;
    const char **reward_term_names;
    vector sent_action, applied_action;
    bool commanding; /* `action` then means the applied one */

    int name_count, statement_count, landmark_count, actuator_count;
    binding names[MAX_NAMES];
    statement statements[MAX_STATEMENTS];
    scene_value values[MAX_VALUES];
    scene_sensor sensors[MAX_VALUES];
    scene_body *bodies;
    body_draft drafts[SCENE_MAX_BODIES];
    landmark_draft landmarks[MAX_LANDMARKS];
    actuator_draft actuators[MAX_ACTUATORS];
} loader;

/* reading.c. As in document.h, a NULL node succeeds and leaves the result alone; but evaluate() needs a node. */

/* The value of the setting that the node names, or else the node. */
const node *resolved(loader *load, const node *value);
/* node_find(), then resolved(). NULL for an empty value too. */
const node *entry(loader *load, const node *map, const char *key);
/* Says where, unless the error already does. Returns false. */
bool blame(loader *load, const node *where);
/* An expression, or a list of them joined end to end. */
vector evaluate(loader *load, const node *value);
/* The same, widened to `width` (0: any), and known no later than `latest`. */
vector evaluate_as(loader *load, const node *value, int width, timing latest);
/* The same, but a NULL node gives `fallback` throughout. */
vector evaluate_or(loader *load, const node *value, int width, timing latest, double fallback);
double typical_value(const loader *load, vector value, int index);
bool check_range(loader *load, const node *where, double number, double lowest, double highest);
bool read_numbers(loader *load, const node *value, int count, double lowest, double highest, double *numbers);
bool read_integer(loader *load, const node *value, int lowest, int highest, int *integer);
bool read_flag(loader *load, const node *value, bool *flag);
/* One point or a list of them, as (count, 3) in the scratch arena. */
double *read_points(loader *load, const node *value, int *count);
/* A copy with settings and constant expressions written out, for readers that know neither. */
const node *folded(loader *load, const node *value);
/* Sets `where` to NULL, the whole body, for a NULL node. */
bool read_selection(loader *load, const node *value, const bake_selection **where);
/* A body's name. THE_GROUND is allowed if `or_floor`. */
bool find_body(loader *load, const char *name, bool or_floor, int *body);
bool read_body(loader *load, const node *value, int *body);

/* registers.c */

/* Returns the first register, or NO_REGISTER. A NULL name makes one up. */
int add_value(loader *load, const char *name, value_role role, int width);
/* Another name for registers that lie in a value. */
bool add_alias(loader *load, const char *name, int first_register, int width);
/* `like`, which may be NO_VECTOR, gives the typical values. */
vector read_registers(loader *load, int first_register, int width, timing known, vector like);
bool add_statement(loader *load, unsigned programs, int first_register, vector value);
/* Stores the value under a new name, and returns what reads it back. `first_register` may be NULL. */
vector keep(loader *load, const char *name, value_role role, unsigned programs, vector value, int *first_register);
/* One sensor of the kind for each of `count`, unless that name has them already. */
vector sense(loader *load, const char *name, const scene_sensor *sensors, int count);
bool emit_programs(loader *load);

/* names.c */

binding *find_binding(loader *load, const char *name);
/* Binds the key of `source`. */
binding *bind_key(loader *load, const node *source, binding_kind kind, int index);
/* Takes a binding with its name, source (or NULL) and a parameter's members. Returns its first register, or
 * NO_REGISTER. */
int bind_parameter(loader *load, binding parameter);
bool bind_built_in(loader *load, const char *name, vector value);
vector binding_value(loader *load, binding *name);
bool declare_names(loader *load);
/* Compiles what nothing has needed so far. */
bool compile_names(loader *load);

/* members.c: what follows a dot. `member` may be NULL. A landmark sets `used` to 2 if it took it. */

vector body_member(loader *load, int body, const char *member);
vector landmark_member(loader *load, const binding *name, const char *member, int *used);
vector actuator_member(loader *load, const binding *name, const char *member);
vector contact_between(loader *load, const char *body, const char *other);
bool add_main_sensors(loader *load);

/* The stages of a load, in order. */

bool read_shapes(loader *load);
bool read_floor(loader *load);
bool read_landmarks(loader *load);
bool read_joints(loader *load);
bool read_actuators(loader *load);
bool read_contacts(loader *load);
bool declare_actions(loader *load);
/* Expressions may need their masses. */
bool bake_bodies_with_regions(loader *load);
bool place_bodies(loader *load);
bool compile_rules(loader *load);
bool compile_commands(loader *load);
/* Those that a caller may read although no expression does. */
bool add_cheap_sensors(loader *load);
/* Last, so that a mistake is reported without waiting for a bake. */
bool bake_other_bodies(loader *load);
bool note_typical_materials(loader *load);
uint64_t variant_identity(const loader *load);

/* Fills in the variant, and the sizes and reward terms of `shape`. */
bool read_variant(const node *root, pack_shelf *shelf, scene_variant *variant, supple_scene *shape,
                  supple_error *error);
/* One axis or a list of them. Returns how many, or -1. */
int read_axes(loader *load, const node *value, int axes[AXIS_COUNT]);
/* Adds normal noise, whose standard deviation is that top-level key. */
vector add_noise(loader *load, const char *key, vector value);

/* packs.c. The shelf owns what these return. */

const pack *shelve_pack_file(pack_shelf *shelf, const char *path, supple_error *error);
/* With a `name`, a bake says on standard error that it has begun, and what it warns of. */
const pack *shelve_baked(pack_shelf *shelf, const char *name, const mesh *body, const bake_options *options,
                         supple_error *error);
