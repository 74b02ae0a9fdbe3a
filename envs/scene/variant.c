/* Reads one variant, stage by stage. */
#include "envs/scene/keys.h"
#include "envs/scene/loader.h"

static const double DEFAULT_DT = 0.01;
/* A float register counts the steps. */
enum { MAX_SUBSTEPS = 10000, MAX_EPISODE_STEPS = 1 << 24, MAX_ITERATIONS = 1000 };

static bool read_clock(loader *load) {
    scene_variant *variant = load->variant;
    const node *control = entry(load, load->root, "control_dt"), *limit = entry(load, load->root, "duration");
    double dt = DEFAULT_DT, duration = 0;
    if (!read_numbers(load, entry(load, load->root, "dt"), 1, 1e-7, 10, &dt))
        return false;
    load->control_dt = dt;
    if (!read_numbers(load, control, 1, 1e-7, MAX_SUBSTEPS * dt, &load->control_dt) ||
        !read_numbers(load, limit, 1, 0, MAX_EPISODE_STEPS * load->control_dt, &duration))
        return false;
    variant->solver.substeps = (int)fmax(1, ceil(load->control_dt / dt - 1e-6));
    variant->solver.dt = load->control_dt / variant->solver.substeps;
    load->episode_steps = duration > 0 ? (int)fmax(1, ceil(duration / load->control_dt - 1e-6)) : 0;
    if (!read_integer(load, entry(load, load->root, "episode_steps"), 0, MAX_EPISODE_STEPS, &load->episode_steps))
        return false;
    variant->step_register = add_value(load, "#step", VALUE_PRIVATE, 1);
    const vector steps = read_registers(load, variant->step_register, 1, KNOWN_WHEN_RUNNING, NO_VECTOR);
    return bind_built_in(load, "control_dt", vector_number(&load->calc, load->control_dt)) &&
           bind_built_in(load, "time", vector_scale(&load->calc, steps, load->control_dt));
}

static bool read_solver(loader *load) {
    scene_solver *solver = &load->variant->solver;
    int scheme = INTEGRATOR_EULER, guess = PRECONDITIONER_REST;
    const bool read =
        node_choice(entry(load, load->root, "integrator"), NAMES("euler", "bdf2"), &scheme, load->error) &&
        node_choice(entry(load, load->root, "preconditioner"), NAMES("rest", "block_jacobi"), &guess, load->error) &&
        read_integer(load, entry(load, load->root, "max_iterations"), 1, MAX_ITERATIONS, &solver->max_iterations) &&
        read_numbers(load, entry(load, load->root, "solver_tolerance"), 1, TINY, 1, &solver->tolerance);
    solver->integrator = scheme;
    solver->preconditioner = guess;
    return read;
}

static bool read_stages(loader *load) {
    static bool (*const stages[])(loader *) = {declare_names,
                                               read_clock,
                                               read_solver,
                                               read_shapes,
                                               read_floor,
                                               read_landmarks,
                                               read_joints,
                                               read_actuators,
                                               read_contacts,
                                               declare_actions,
                                               bake_bodies_with_regions,
                                               compile_names,
                                               place_bodies,
                                               compile_rules,
                                               compile_commands,
                                               add_cheap_sensors,
                                               emit_programs,
                                               bake_other_bodies,
                                               note_typical_materials};
    if (!node_map(load->root, NAMES(WORLD_KEYS, SECTION_KEYS), load->error))
        return false;
    for (size_t i = 0; i < sizeof stages / sizeof *stages; i++)
        if (!stages[i](load))
            return false;
    load->variant->identity = variant_identity(load);
    return true;
}

bool read_variant(const node *root, pack_shelf *shelf, scene_variant *variant, supple_scene *shape,
                  supple_error *error) {
    arena own = {0};
    loader *load = ARENA_NEW(&own, loader, 1);
    if (!load)
        return out_of_memory(error);
    load->root = root;
    load->error = error;
    load->memory = &shelf->scene->memory;
    load->shelf = shelf;
    load->variant = variant;
    load->calc = (calculator){.memory = &load->scratch, .error = error};
    const bool read = (graph_create(&load->calc.terms, &load->scratch) || out_of_memory(error)) && read_stages(load);
    shape->action_size = load->action_size;
    shape->observation_size = load->observation_size;
    shape->reward_term_count = load->reward_term_count;
    shape->reward_term_names = load->reward_term_names;
    shape->episode_steps = load->episode_steps;
    for (int i = 0; i < SCENE_MAX_BODIES; i++)
        if (load->drafts[i].unbaked)
            mesh_free(load->drafts[i].unbaked);
    arena_free(&load->scratch);
    arena_free(&own);
    return read;
}
