/* The class engine: saturates the inputs' classes under swap and meet until the query's are known. */
#ifndef DS_CLASS_ENGINE_H
#define DS_CLASS_ENGINE_H

#include "class_rules.h"
#include "class_shortening.h"

static void start_classes(ds_search *base, const ds_problem *problem) {
  class_search *s = (class_search *)base;
  const uint64_t *from = problem->sets;
  size_t variables = (size_t)problem->variables;
  s->term_count = problem->inputs + 1;
  if (!read_graph(&s->graph, &base->memory, &from, problem->variables) ||
      !ds_reserve(&base->memory, &s->terms, (size_t)s->term_count * sizeof(term)) ||
      !ds_reserve(&base->memory, &s->goals, variables * sizeof(int32_t)) ||
      !ds_reserve(&base->memory, &s->filter_columns, 5 * variables * sizeof(int32_t)) ||
      !queue_start(&s->queue, &base->memory, 2 * problem->variables + OFF_TARGET))
    return;
  term *terms = s->terms.data;
  for (int32_t k = 1; k <= s->term_count; k++) terms[k % s->term_count] = read_term(&from, problem->variables);
  s->sieve = problem->vector_bits ? ds_sieve_of(problem->vector_bits) : ds_best_sieve();
  s->pairing = NOT_PAIRING;
}

/* Takes the next atom of the chain rule, in the query or in an input. */
static void chain_next_atom(class_search *s) {
  const term *t = (term *)s->terms.data + s->chained;
  set rest = minus(t->outcomes, s->chained_outcomes);
  if (!any(rest)) {
    s->chained++;
    s->chained_outcomes = NOTHING;
    return;
  }
  int v = take_first(&rest);
  class_shape atom = class_of(&s->graph, v, t->actions, either(t->given, s->chained_outcomes));
  s->chained_outcomes = with(s->chained_outcomes, v);
  s->base.work += 2 * s->graph.walk_cost;
  int32_t number = intern_class(s, &atom);
  if (s->chained) {
    learn_class(s, number, (ds_origin){DS_INPUT, s->chained - 1, NONE});
  } else if (number != NONE) {
    class_at(s, number)->wanted = true;
    ((int32_t *)s->goals.data)[s->goal_count++] = number;
    s->goals_missing++;
  }
}

static inline bool classes_found(const class_search *s) { return s->chained == s->term_count && !s->goals_missing; }

/* Returns false when nothing is left to do. */
static inline bool advance_classes(class_search *s) {
  if (s->chained < s->term_count)
    chain_next_atom(s);
  else if (s->pairing != NOT_PAIRING && s->page * PAGE_CLASSES < s->position)
    pair_with_page(s);
  else if (s->pairing == AS_MARGIN)
    start_pairing(s, s->position, AS_CONDITIONAL);
  else if (ds_allows(&s->base, DS_MEET) && s->goals_missing && s->met_count < s->taken_count)
    start_pairing(s, s->met_count++, AS_OPPOSITE);
  else if (!s->queue.waiting)
    return false;
  else if (index_class(s, queue_pop(&s->queue)))
    start_pairing(s, s->taken_count - 1, AS_MARGIN);
  return true;
}

static ds_status run_classes(ds_search *base) {
  class_search *s = (class_search *)base;
  bool found_before = classes_found(s);
  while (classes_found(s) == found_before && ds_may_go_on(base) && table_ready(&s->classes, base))
    if (!advance_classes(s)) {
      if (!found_before) return DS_EXHAUSTED;
      break;
    }
  if (base->memory.failure == DS_OUT_OF_MEMORY || !classes_found(s)) return base->memory.failure;
  if (found_before) shorten(s);
  return DS_FOUND;
}

static int32_t class_goal(const ds_search *base, int32_t position) {
  const class_search *s = (const class_search *)base;
  return classes_found(s) && position < s->goal_count ? ((int32_t *)s->goals.data)[position] : NONE;
}

static ds_origin class_entry(const ds_search *base, int32_t number, uint64_t *out) {
  const class_search *s = (const class_search *)base;
  const class_shape *c = &class_at(s, number)->shape;
  term plainest = {only((int)c->name.head), minus(c->fixed, c->name.observed), c->name.observed, NOTHING, NOTHING};
  write_term(out, s->graph.variables, &plainest);
  return class_at(s, number)->origin;
}

static int32_t class_entries(const ds_search *base) { return ((const class_search *)base)->classes.count; }

static void release_classes(ds_search *base) {
  class_search *s = (class_search *)base;
  ds_block *blocks[] = {&s->graph.storage, &s->terms, &s->goals,         &s->inferences,
                        &s->taken,         &s->pages, &s->filter_columns};
  for (size_t k = 0; k < sizeof blocks / sizeof *blocks; k++) ds_block_free(&base->memory, blocks[k]);
  table_free(&s->classes, &base->memory);
  queue_free(&s->queue, &base->memory);
}

#endif
