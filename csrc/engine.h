/* What the engines have in common. Each engine's state begins with a ds_search. */
#ifndef DS_ENGINE_H
#define DS_ENGINE_H

#include "allocation.h"

#define NONE (-1)

typedef struct {
  size_t size;
  void (*start)(ds_search *, const ds_problem *);
  ds_status (*run)(ds_search *);
  int32_t (*goal)(const ds_search *, int32_t position);
  ds_origin (*entry)(const ds_search *, int32_t entry, uint64_t *term);
  int32_t (*entries)(const ds_search *);
  void (*release)(ds_search *);
  int32_t (*third_premise)(const ds_search *, int32_t entry); /* NULL where no rule has three */
} ds_methods;

struct ds_search {
  const ds_methods *methods;
  ds_memory memory;
  uint32_t rules;
  int64_t work, pause_at;
  double seconds[DS_INPUT];
};

static inline bool ds_allows(const ds_search *search, ds_rule rule) { return search->rules >> rule & 1; }

static inline bool ds_failed(const ds_search *search) { return search->memory.failure != DS_RUNNING; }

static inline bool ds_may_go_on(const ds_search *search) {
  return search->work < search->pause_at && !ds_failed(search);
}

/* The engines, by ds_engine, for sets of that many words. */
#define ENGINE_COUNT 3
extern const ds_methods ds_engines_1[ENGINE_COUNT], ds_engines_2[ENGINE_COUNT], ds_engines_8[ENGINE_COUNT],
    ds_engines_128[ENGINE_COUNT];

#endif
