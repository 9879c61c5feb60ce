/* The term engine: Algorithm 2 of Tikka, Hyttinen and Karvanen (2021), over whole terms. */
#ifndef DS_TERM_ENGINE_H
#define DS_TERM_ENGINE_H

#include <time.h>

#include "term_moves.h"
#include "term_pairs.h"

static bool read_special_variables(term_search *s, const ds_problem *problem, const uint64_t *from) {
  ds_memory *memory = &s->base.memory;
  contexts *c = &s->contexts;
  s->usable = read_set(&from, problem->variables);
  s->settable = read_set(&from, problem->variables);
  s->may_be_one = read_set(&from, problem->variables);
  s->may_be_zero = read_set(&from, problem->variables);
  c->variables = read_set(&from, problem->variables);
  if (!ds_reserve(memory, &c->labels, ((size_t)problem->labels + 1) * sizeof(label)) ||
      !ds_reserve(memory, &s->triples, ((size_t)problem->proxies + 1) * sizeof(proxy_triple)))
    return false;
  for (; c->label_count < problem->labels; c->label_count++) {
    label *l = (label *)c->labels.data + c->label_count;
    l->ones = read_set(&from, problem->variables);
    l->zeros = read_set(&from, problem->variables);
    l->tail = problem->label_edges[2 * c->label_count];
    l->head = problem->label_edges[2 * c->label_count + 1];
  }
  for (; s->triple_count < problem->proxies; s->triple_count++) {
    const int32_t *triple = problem->proxy_triples + 3 * s->triple_count;
    ((proxy_triple *)s->triples.data)[s->triple_count] = (proxy_triple){triple[0], triple[1], triple[2]};
    s->proxies = with(s->proxies, triple[0]);
  }
  return true;
}

static void start_terms(ds_search *base, const ds_problem *problem) {
  term_search *s = (term_search *)base;
  const uint64_t *inputs = problem->sets;
  if (!read_graph(&s->graph, &base->memory, &inputs, problem->variables)) return;
  const uint64_t *from = inputs;
  for (int32_t k = 0; k <= problem->inputs; k++) s->query = read_term(&from, problem->variables);
  s->order = problem->order;
  /* Moves that labels justify one at a time need not be valid together. */
  s->all_subsets = problem->all_subsets && !problem->labels;
  s->timed = problem->timed;
  s->contexts.cached = problem->cache;
  s->contexts.further = problem->further;
  s->goal = s->current = NONE;
  int32_t priorities = s->order == DS_CLOSEST_FIRST ? 16 * problem->variables : MOST_COST + 1;
  if (!read_special_variables(s, problem, from) || !queue_start(&s->queue, &base->memory, priorities)) return;
  for (int32_t k = 0; k < problem->inputs; k++) {
    term input = read_term(&inputs, problem->variables);
    learn_term(s, &input, DS_INPUT, k, NONE);
  }
}

static void start_expansion(term_search *s) {
  s->current = queue_pop(&s->queue);
  s->rule = DS_ADD_CONDITION;
  term_at(s, s->current)->expanded = true;
  if (s->order == DS_SHORTEST_FIRST) list_term(s, s->current);
  const term *t = &term_at(s, s->current)->term;
  s->base.work += 4 * s->graph.walk_cost;
  s->barriers = s->contexts.label_count ? labelled_barriers(&s->base, &s->graph, &s->contexts, t)
                                        : barriers_in(&s->graph, t);
}

static double seconds_since(struct timespec *start) {
  struct timespec before = *start;
  timespec_get(start, TIME_UTC);
  return (double)(start->tv_sec - before.tv_sec) + 1e-9 * (double)(start->tv_nsec - before.tv_nsec);
}

static inline bool is_move(ds_rule rule) {
  return rule <= DS_CONDITION || (rule >= DS_FIX_CONDITION && rule <= DS_FIX_ACTION);
}

static void continue_expansion(term_search *s) {
  const term t = term_at(s, s->current)->term;
  struct timespec clock = {0, 0};
  if (s->timed) seconds_since(&clock);
  for (; s->rule <= DS_MEET && s->goal == NONE; s->rule++) {
    if (!ds_allows(&s->base, s->rule)) continue;
    bool finished = true;
    if (is_move(s->rule))
      finished = apply_move(s, &t, s->rule);
    else
      apply_pairing(s, &t, s->rule);
    if (s->timed) s->base.seconds[s->rule] += seconds_since(&clock);
    if (!finished) return;
  }
  s->current = NONE;
}

static ds_status run_terms(ds_search *base) {
  term_search *s = (term_search *)base;
  while (s->goal == NONE && ds_may_go_on(base) && table_ready(&s->terms, base) && table_ready(&s->scopes, base) &&
         table_ready(&s->contexts.cache, base)) {
    if (s->current != NONE)
      continue_expansion(s);
    else if (s->queue.waiting)
      start_expansion(s);
    else
      return DS_EXHAUSTED;
  }
  return s->goal == NONE || base->memory.failure == DS_OUT_OF_MEMORY ? base->memory.failure : DS_FOUND;
}

static int32_t term_goal(const ds_search *base, int32_t position) {
  return position ? NONE : ((const term_search *)base)->goal;
}

static ds_origin term_entry(const ds_search *base, int32_t number, uint64_t *out) {
  const term_search *s = (const term_search *)base;
  write_term(out, s->graph.variables, &term_at(s, number)->term);
  return term_at(s, number)->origin;
}

static int32_t term_entries(const ds_search *base) { return ((const term_search *)base)->terms.count; }

static void release_terms(ds_search *base) {
  term_search *s = (term_search *)base;
  ds_block_free(&base->memory, &s->graph.storage);
  ds_block_free(&base->memory, &s->triples);
  ds_block_free(&base->memory, &s->contexts.labels);
  table_free(&s->contexts.cache, &base->memory);
  table_free(&s->terms, &base->memory);
  table_free(&s->scopes, &base->memory);
  queue_free(&s->queue, &base->memory);
}

#endif
