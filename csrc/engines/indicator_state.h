/* What the indicator engine knows. A *fact* says that a class is known where some indicators are 1. */
#ifndef DS_INDICATOR_STATE_H
#define DS_INDICATOR_STATE_H

#include "class_state.h"

typedef struct {
  set ones; /* among the class's fixed variables */
  int32_t of_class;
  int32_t next; /* the next fact of this class that no other has replaced */
  ds_origin origin;
  int32_t third;
  int32_t cost;  /* a guess at the formula's length. It exceeds each premise's, so derivations have no cycle */
  bool replaced; /* by a fact of the same class that needs fewer indicators */
} fact;

/* P(a | K) and P(b | K, a = 1) multiply to P(a = 1, b | K). That is also P(b | K) times P(a = 1 | K, b), so
 * either of these two *factors* gives the other. A product waits until one of them is known. */
enum { MARGIN_FACTOR, PROPENSITY_FACTOR };
typedef struct {
  int32_t factor[2];
  set ones;
} product_name;

typedef struct {
  product_name name;
  int32_t first, second; /* the facts P(a | K) and P(b | K, a = 1) */
  int32_t next[2];       /* the next product that has the same class as this factor */
} product;

/* Where the lists of one class start. */
typedef struct {
  int32_t facts, products[2];
} class_lists;

typedef struct {
  class_search classes; /* for the graph, the terms, the names of classes and the index. Its queue holds facts */
  ds_block proxies, lists, facts;
  int32_t proxy_count, fact_count;
  ds_block taken; /* the fact at each place of the index */
  table products;
  int32_t woken, waiting[2]; /* the fact taken last, and the next products that it has yet to meet */
  ds_block shown;            /* for each input, the incomplete variables that its next chain of atoms shows */
  int32_t next_input, inputs_left;
  int64_t input_work;
  bool shortest_first; /* take facts by their cost, not their size, and keep a cheap one beside a more general one */
} indicator_search;

/* Costs are in quarters of a factor. Meet is unstable to estimate, so it counts as two more. */
enum { READING_COST = 4, MEETING_COST = 8, DEAREST = 1 << 20, COST_BUCKETS = 256 };

static inline fact *fact_at(const indicator_search *s, int32_t number) { return (fact *)s->facts.data + number; }

static inline class_lists *lists_of(const indicator_search *s, int32_t number) {
  return (class_lists *)s->lists.data + number;
}

static inline const class_shape *shape_of(const indicator_search *s, int32_t number) {
  return &class_at(&s->classes, fact_at(s, number)->of_class)->shape;
}

/* The cheapest fact that gives the class with no indicators at 1 but these, or NONE. */
static inline int32_t fact_within(const indicator_search *s, int32_t of_class, set ones) {
  int32_t best = NONE;
  for (int32_t k = lists_of(s, of_class)->facts; k != NONE; k = fact_at(s, k)->next)
    if (within(fact_at(s, k)->ones, ones) && (best == NONE || fact_at(s, k)->cost < fact_at(s, best)->cost)) best = k;
  return best;
}

static inline void learn_fact(indicator_search *s, int32_t of_class, set ones, ds_origin origin, int32_t third,
                              int32_t cost) {
  class_search *classes = &s->classes;
  if (of_class == NONE) return;
  class_record *record = class_at(classes, of_class);
  const class_shape *c = &record->shape;
  /* The class does not depend on any other indicator. This is how a distribution is recovered. */
  ones = both(ones, c->fixed);
  int32_t known = fact_within(s, of_class, ones);
  if (known != NONE && !(s->shortest_first && cost < fact_at(s, known)->cost)) {
    fact *old = fact_at(s, known);
    if (cost < old->cost && same(old->ones, ones)) old->origin = origin, old->third = third, old->cost = cost;
    return;
  }
  if (s->fact_count >= MOST_RECORDS) classes->base.memory.failure = DS_MEMORY_LIMIT;
  if (!ds_reserve(&classes->base.memory, &s->facts, ((size_t)s->fact_count + 64) * sizeof(fact))) return;
  int32_t *link = &lists_of(s, of_class)->facts;
  while (*link != NONE) {
    fact *other = fact_at(s, *link);
    other->replaced = within(ones, other->ones) && !(s->shortest_first && other->cost < cost);
    if (other->replaced)
      *link = other->next;
    else
      link = &other->next;
  }
  *link = s->fact_count;
  *fact_at(s, s->fact_count) = (fact){ones, of_class, NONE, origin, third, cost, false};
  const term *query = classes->terms.data;
  if (record->wanted && !record->known && within(ones, query->ones)) {
    record->known = true;
    classes->goals_missing--;
  }
  bool on_target = has(query->outcomes, (int)c->name.head);
  int priority = size_of(c->fixed) + size_of(c->name.observed) + (on_target ? 0 : OFF_TARGET);
  if (s->shortest_first) priority += cost / 2;
  queue_push(&classes->queue, &classes->base.memory, s->fact_count++, priority);
}

/* Those of the variables that the input holds as proxies. Their indicators are written to `indicators`. */
static inline set behind_proxies(const indicator_search *s, const term *input, set variables, set *indicators) {
  const proxy_triple *p = s->proxies.data;
  set found = *indicators = NOTHING;
  for (int32_t k = 0; k < s->proxy_count; k++) {
    if (!has(input->outcomes, p[k].proxy) || !has(variables, p[k].variable)) continue;
    found = with(found, p[k].variable);
    *indicators = with(*indicators, p[k].indicator);
  }
  return found;
}

/* Learns the class from an input, if it is a conditional of the cases that show its variables. */
static void read_off_input(indicator_search *s, int32_t number, int32_t position) {
  const class_shape *c = &class_at(&s->classes, number)->shape;
  const term *input = (term *)s->classes.terms.data + 1 + position;
  int v = (int)c->name.head;
  set enabled, outcomes = either(input->outcomes, behind_proxies(s, input, with(c->fixed, v), &enabled));
  s->classes.base.work += WORDS;
  if (!has(outcomes, v) || has(enabled, v) || !within(c->fixed, either(outcomes, variables_of(input)))) return;
  set given = either(input->given, both(either(c->fixed, enabled), outcomes));
  if (overlap(input->actions, c->name.reach) || overlap(given, open_part(c))) return;
  class_shape found = class_of(&s->classes.graph, v, input->actions, given);
  s->classes.base.work += 2 * s->classes.graph.walk_cost;
  if (same_class(&found, c))
    learn_fact(s, number, either(enabled, input->ones), (ds_origin){DS_INPUT, position, NONE}, NONE, READING_COST);
}

/* The number of the class of P(v | do(actions), given), or NONE if memory ran out. A new class is looked for in
 * the inputs at once, and one of the query's is `wanted`. */
static int32_t name_class(indicator_search *s, int v, set actions, set given, bool wanted) {
  class_search *classes = &s->classes;
  int32_t count = classes->classes.count;
  if (!ds_reserve(&classes->base.memory, &s->lists, ((size_t)count + 64) * sizeof(class_lists))) return NONE;
  class_shape shape = class_of(&classes->graph, v, actions, given);
  classes->base.work += 2 * classes->graph.walk_cost;
  int32_t number = intern_class(classes, &shape);
  if (number != count) return number;
  *lists_of(s, number) = (class_lists){NONE, {NONE, NONE}};
  class_at(classes, number)->wanted = wanted;
  classes->goals_missing += wanted;
  for (int32_t k = 0; k < classes->term_count - 1; k++) read_off_input(s, number, k);
  return number;
}

#endif
