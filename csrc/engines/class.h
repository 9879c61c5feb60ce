/* A class: the one-variable terms P(v | do(B), C) that rules 1 to 3 make equal. */
#ifndef DS_CLASS_H
#define DS_CLASS_H

#include "../graph.h"
#include "whole_term.h"

typedef struct {
  uint64_t head; /* v */
  set reach;     /* S: all that is joined to v */
  set observed;  /* O: the conditions inside it */
} class_name;

typedef struct {
  class_name name;
  set fixed; /* O and the parents of S: all that the value depends on, but for v */
  set rim;   /* outside S, and one arrowhead away from it */
} class_shape;

static inline set open_part(const class_shape *c) { return minus(c->name.reach, c->name.observed); }
static inline set hidden_part(const class_shape *c) { return without(open_part(c), (int)c->name.head); }

/* The observed part and its ancestors inside the reach. */
static inline set upstream_part(const graph *g, const class_shape *c) {
  return both(ancestors(g, c->name.observed, minus(c->fixed, c->name.reach)), c->name.reach);
}

static inline bool same_class(const class_shape *a, const class_shape *b) {
  return !memcmp(&a->name, &b->name, sizeof a->name);
}

/* The class of P(v | do(actions), given). */
static inline class_shape class_of(const graph *g, int v, set actions, set given) {
  set inside = minus(ancestors(g, with(given, v), actions), actions), unobserved = minus(inside, given);
  set reach = only(v), parents = NOTHING, entered = NOTHING;
  for (set waiting = reach; any(waiting);) {
    int u = take_first(&waiting);
    parents = either(parents, g->at[u].parents);
    entered = either(entered, either(g->at[u].siblings, has(given, u) ? NOTHING : g->at[u].children));
    set fresh = minus(either(both(entered, inside), both(parents, unobserved)), reach);
    reach = either(reach, fresh);
    waiting = either(waiting, fresh);
  }
  set observed = both(reach, given);
  return (class_shape){{(uint64_t)v, reach, observed}, either(observed, minus(parents, reach)), minus(entered, reach)};
}

/* Whether the class is a margin or conditional of the input. Only one choice of conditions can work:
 * any more would leave the reach as large or larger. */
static inline bool is_factor_of(const graph *g, const class_shape *c, const term *input) {
  int v = (int)c->name.head;
  if (!has(input->outcomes, v) || !within(c->fixed, variables_of(input))) return false;
  if (overlap(input->actions, c->name.reach) || overlap(input->given, open_part(c))) return false;
  class_shape found = class_of(g, v, input->actions, either(input->given, both(c->fixed, input->outcomes)));
  return same_class(&found, c);
}

#endif
