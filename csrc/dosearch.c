/* The public functions: they pick the engine for the problem's width and pass calls on. */
#include <string.h>

#include "columns.h"
#include "engine.h"

static const ds_methods *methods_for(const ds_problem *problem) {
  if ((unsigned)problem->engine >= ENGINE_COUNT) return NULL;
  if (problem->variables < 1 || problem->inputs < 0 || !problem->sets) return NULL;
  if (problem->vector_bits && !ds_sieve_of(problem->vector_bits)) return NULL;
  if (problem->variables <= 64) return &ds_engines_1[problem->engine];
  if (problem->variables <= 2 * 64) return &ds_engines_2[problem->engine];
  if (problem->variables <= 8 * 64) return &ds_engines_8[problem->engine];
  if (problem->variables <= 128 * 64) return &ds_engines_128[problem->engine];
  return NULL;
}

ds_status ds_create(const ds_problem *problem, ds_search **created) {
  *created = NULL;
  const ds_methods *methods = methods_for(problem);
  if (!methods) return DS_INVALID;
  ds_memory memory = ds_memory_for(problem);
  ds_block state = {NULL, 0};
  if (!ds_reserve(&memory, &state, methods->size)) return memory.failure;
  ds_search *search = memset(state.data, 0, methods->size);
  search->methods = methods;
  search->memory = memory;
  search->rules = problem->rules;
  methods->start(search, problem);
  ds_status status = search->memory.failure;
  if (status == DS_RUNNING)
    *created = search;
  else
    ds_destroy(search);
  return status;
}

void ds_destroy(ds_search *search) {
  if (!search) return;
  search->methods->release(search);
  search->memory.reallocate(search, 0);
}

ds_status ds_run(ds_search *search, int64_t work) {
  search->pause_at = search->work + work;
  return search->methods->run(search);
}

void ds_allow_meet(ds_search *search) { search->rules |= 1u << DS_MEET; }

int32_t ds_goal(const ds_search *search, int32_t position) {
  return position < 0 ? NONE : search->methods->goal(search, position);
}

ds_origin ds_entry(const ds_search *search, int32_t entry, uint64_t *term) {
  if (entry < 0 || entry >= ds_entries(search)) return (ds_origin){DS_INPUT, NONE, NONE};
  return search->methods->entry(search, entry, term);
}

int32_t ds_third_premise(const ds_search *search, int32_t entry) {
  if (entry < 0 || entry >= ds_entries(search) || !search->methods->third_premise) return NONE;
  return search->methods->third_premise(search, entry);
}

int32_t ds_entries(const ds_search *search) { return search->methods->entries(search); }

int64_t ds_work_done(const ds_search *search) { return search->work; }

size_t ds_bytes(const ds_search *search) { return search->memory.used; }

double ds_rule_seconds(const ds_search *search, ds_rule rule) {
  return (unsigned)rule < DS_INPUT ? search->seconds[rule] : 0;
}
