/* Bakes a scene's meshes, with the loads of their actuators as targets. */
#include "envs/actuators/actuators.h"
#include "envs/scene/loader.h"

#include <string.h>

/* Returns how many there are; with NULL `forces`, only counts them. */
static int add_loads(const scene_variant *variant, int body, const solid *shape, double *forces) {
    const size_t stride = 3 * (size_t)shape->vertex_count;
    int count = 0;
    for (int i = 0; i < variant->muscle_count; i++)
        if (variant->muscles[i].body == body && ++count && forces)
            add_muscle_load(shape, &variant->muscles[i], forces + stride * (size_t)(count - 1));
    for (int i = 0; i < variant->cable_count; i++)
        if (variant->cables[i].body == body && ++count && forces)
            add_cable_load(shape, &variant->cables[i], forces + stride * (size_t)(count - 1));
    for (int i = 0; i < variant->cavity_count; i++)
        if (variant->cavities[i].body == body && ++count && forces)
            add_cavity_load(shape, &variant->cavities[i], forces + stride * (size_t)(count - 1));
    for (int i = 0; i < 3 * variant->tie_count; i++)
        if (variant->ties[i / 3].body == body && ++count && forces)
            add_tie_load(shape, &variant->ties[i / 3], i % 3, forces + stride * (size_t)(count - 1));
    return count;
}

static binding *parameter_at(loader *load, int first_register) {
    binding *name = load->names;
    while (name->kind != BOUND_PARAMETER || name->index != first_register)
        name++;
    return name;
}

/* Any other body's pack suits every stiffness and density, so one bake serves them all. */
static bool has_regions(const body_draft *draft) {
    return draft->baking.region_count;
}

static bool settle_material(loader *load, int first_register, double *number) {
    binding *parameter = parameter_at(load, first_register);
    if (!parameter->source)
        return true;
    const vector value = binding_value(load, parameter);
    if (value.width)
        *number = typical_value(load, value, 0);
    return value.width;
}

static bool bake_body(loader *load, int index) {
    body_draft *draft = &load->drafts[index];
    scene_body *body = &load->bodies[index];
    bake_options *options = &draft->baking;
    if (has_regions(draft) && (!settle_material(load, body->young_register, &options->material.young) ||
                               !settle_material(load, body->density_register, &options->material.density)))
        return false;
    options->load_count = add_loads(load->variant, index, draft->solid, NULL);
    double *forces = ARENA_NEW(&load->scratch, double, 3 * (size_t)draft->solid->vertex_count * options->load_count);
    if (!forces)
        return out_of_memory(load->error);
    add_loads(load->variant, index, draft->solid, forces);
    options->loads = forces;
    const char *announced = node_find(draft->source, "mesh") ? body->name : NULL;
    body->pack = shelve_baked(load->shelf, announced, draft->unbaked, options, load->error);
    if (!body->pack)
        return blame(load, draft->source);
    parameter_at(load, body->young_register)->fallback[0] = body->pack->material.young;
    parameter_at(load, body->density_register)->fallback[0] = body->pack->material.density;
    return true;
}

bool bake_bodies_with_regions(loader *load) {
    for (int i = 0; i < load->variant->body_count; i++)
        if (load->drafts[i].unbaked && has_regions(&load->drafts[i]) && !bake_body(load, i))
            return false;
    return true;
}

static double typical_parameter(loader *load, int first_register) {
    return typical_value(load, binding_value(load, parameter_at(load, first_register)), 0);
}

/* Once the programs are emitted, every parameter has its value. */
bool note_typical_materials(loader *load) {
    for (scene_body *body = load->bodies; body < load->bodies + load->variant->body_count; body++) {
        if (!body->pack)
            continue;
        body->typical_young = typical_parameter(load, body->young_register);
        body->typical_density = typical_parameter(load, body->density_register);
        body->typical_damping = typical_parameter(load, body->damping_register);
    }
    return true;
}

bool bake_other_bodies(loader *load) {
    for (int i = 0; i < load->variant->body_count; i++) {
        const scene_body *body = &load->bodies[i];
        if (load->drafts[i].unbaked && !body->pack && !bake_body(load, i))
            return false;
        if (body->pack && body->mount != NO_BODY &&
            !memchr(body->pack->pinned, 1, (size_t)body->pack->mesh.vertex_count))
            return node_refuse(node_find(load->drafts[i].source, "mount"), load->error,
                               "a soft body is mounted by its pins, and this one has none");
    }
    return true;
}
