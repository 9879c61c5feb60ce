/* The indicator engine: the class engine for missing data, where a class may be known only at indicators of 1. */
#ifndef DS_INDICATOR_ENGINE_H
#define DS_INDICATOR_ENGINE_H

#include "class_engine.h"
#include "indicator_rules.h"

typedef struct {
  set variables;
  bool finished;
} showing;

static void start_indicators(ds_search *base, const ds_problem *problem) {
  indicator_search *s = (indicator_search *)base;
  start_classes(base, problem);
  size_t shown_bytes = ((size_t)problem->inputs + 1) * sizeof(showing);
  s->shortest_first = problem->order == DS_SHORTEST_FIRST;
  if (s->shortest_first) queue_start(&s->classes.queue, &base->memory, 2 * problem->variables + COST_BUCKETS);
  if (ds_failed(base) || !ds_reserve(&base->memory, &s->shown, shown_bytes) ||
      !ds_reserve(&base->memory, &s->proxies, ((size_t)problem->proxies + 1) * sizeof(proxy_triple)))
    return;
  memset(s->shown.data, 0, shown_bytes);
  const int32_t *triple = problem->proxy_triples;
  for (; s->proxy_count < problem->proxies; triple += 3)
    ((proxy_triple *)s->proxies.data)[s->proxy_count++] = (proxy_triple){triple[0], triple[1], triple[2]};
  s->inputs_left = problem->inputs;
  s->waiting[MARGIN_FACTOR] = s->waiting[PROPENSITY_FACTOR] = NONE;
}

static inline set first_members(set whole, int count) {
  set found = NOTHING;
  while (count--) found = with(found, take_first(&whole));
  return found;
}

/* Counts through the subsets of `whole`, small ones first. `part` must not be all of it. */
static inline set next_by_size(set part, set whole) {
  int passed = 0;
  for (set rest = whole; any(rest);) {
    int v = take_first(&rest);
    if (has(part, v)) {
      part = without(part, v);
      passed++;
    } else if (passed) {
      return either(with(part, v), first_members(whole, passed - 1));
    }
  }
  return first_members(whole, passed + 1);
}

static void name_next_goal(indicator_search *s) {
  class_search *classes = &s->classes;
  const term *query = classes->terms.data;
  set rest = minus(query->outcomes, classes->chained_outcomes);
  int v = take_first(&rest);
  int32_t number = name_class(s, v, query->actions, either(query->given, classes->chained_outcomes), true);
  if (number == NONE) return;
  ((int32_t *)classes->goals.data)[classes->goal_count++] = number;
  classes->chained_outcomes = any(rest) ? with(classes->chained_outcomes, v) : NOTHING;
  classes->chained = !any(rest);
}

/* An input has one chain of atoms for each set of its incomplete variables: that of the cases which show them.
 * The inputs take turns, a chain each. This names one atom, and naming a class reads it off the inputs. */
static void name_next_input_atom(indicator_search *s) {
  class_search *classes = &s->classes;
  const term *input = (term *)classes->terms.data + 1 + s->next_input;
  showing *shown = (showing *)s->shown.data + s->next_input;
  const proxy_triple *p = s->proxies.data;
  set enabled, incomplete = NOTHING, outcomes = input->outcomes;
  for (int32_t k = 0; k < s->proxy_count; k++) {
    if (has(outcomes, p[k].proxy)) incomplete = with(incomplete, p[k].variable);
    outcomes = without(outcomes, p[k].proxy);
  }
  outcomes = either(outcomes, behind_proxies(s, input, shown->variables, &enabled));
  set earlier = either(classes->chained_outcomes, both(enabled, outcomes)), rest = minus(outcomes, earlier);
  classes->base.work += WORDS;
  if (!shown->finished && any(rest)) {
    int v = take_first(&rest);
    name_class(s, v, input->actions, either(input->given, earlier), false);
    classes->chained_outcomes = with(classes->chained_outcomes, v);
    return;
  }
  if (!same(shown->variables, incomplete)) {
    shown->variables = next_by_size(shown->variables, incomplete);
  } else if (!shown->finished) {
    shown->finished = true;
    s->inputs_left--;
  }
  classes->chained_outcomes = NOTHING;
  s->next_input = (s->next_input + 1) % (classes->term_count - 1);
}

/* The chains can be too many to list, so after a head start they get a fifth of the work. */
static inline bool inputs_are_due(const indicator_search *s) {
  enum { HEAD_START = 4000 };
  return s->inputs_left && 5 * s->input_work < 5 * HEAD_START + s->classes.base.work;
}

static void continue_inputs(indicator_search *s) {
  int64_t before = s->classes.base.work;
  name_next_input_atom(s);
  s->input_work += s->classes.base.work - before;
}

static void take_next_fact(indicator_search *s) {
  class_search *classes = &s->classes;
  int32_t number = queue_pop(&classes->queue), of_class = fact_at(s, number)->of_class;
  classes->base.work += WORDS;
  if (fact_at(s, number)->replaced ||
      !ds_reserve(&classes->base.memory, &s->taken, ((size_t)classes->taken_count + 64) * sizeof(int32_t)) ||
      !index_class(classes, of_class))
    return;
  ((int32_t *)s->taken.data)[classes->taken_count - 1] = s->woken = number;
  for (int side = 0; side < 2; side++) s->waiting[side] = lists_of(s, of_class)->products[side];
  start_pairing(classes, classes->taken_count - 1, AS_MARGIN);
}

static void wake_next_product(indicator_search *s) {
  int side = s->waiting[MARGIN_FACTOR] != NONE ? MARGIN_FACTOR : PROPENSITY_FACTOR;
  int32_t number = s->waiting[side];
  s->waiting[side] = ((product *)s->products.records.data)[number].next[side];
  divide_product(s, number, side, s->woken);
}

static inline bool facts_found(const indicator_search *s) { return s->classes.chained && !s->classes.goals_missing; }

/* Returns false when nothing is left to do. */
static inline bool advance_facts(indicator_search *s) {
  class_search *classes = &s->classes;
  if (!classes->chained)
    name_next_goal(s);
  else if (inputs_are_due(s))
    continue_inputs(s);
  else if (s->waiting[MARGIN_FACTOR] != NONE || s->waiting[PROPENSITY_FACTOR] != NONE)
    wake_next_product(s);
  else if (classes->pairing != NOT_PAIRING && classes->page * PAGE_CLASSES < classes->position)
    pair_facts_with_page(s);
  else if (classes->pairing == AS_MARGIN)
    start_pairing(classes, classes->position, AS_CONDITIONAL);
  else if (ds_allows(&classes->base, DS_MEET) && classes->met_count < classes->taken_count)
    start_pairing(classes, classes->met_count++, AS_OPPOSITE);
  else if (classes->queue.waiting)
    take_next_fact(s);
  else if (s->inputs_left)
    continue_inputs(s);
  else
    return false;
  return true;
}

static ds_status run_indicators(ds_search *base) {
  indicator_search *s = (indicator_search *)base;
  bool found_before = facts_found(s);
  while (facts_found(s) == found_before && ds_may_go_on(base) && table_ready(&s->classes.classes, base) &&
         table_ready(&s->products, base))
    if (!advance_facts(s)) return found_before ? DS_FOUND : DS_EXHAUSTED;
  return base->memory.failure == DS_OUT_OF_MEMORY || !facts_found(s) ? base->memory.failure : DS_FOUND;
}

static int32_t indicator_goal(const ds_search *base, int32_t position) {
  const indicator_search *s = (const indicator_search *)base;
  if (!facts_found(s) || position >= s->classes.goal_count) return NONE;
  return fact_within(s, ((int32_t *)s->classes.goals.data)[position], ((term *)s->classes.terms.data)->ones);
}

static ds_origin indicator_entry(const ds_search *base, int32_t number, uint64_t *out) {
  const indicator_search *s = (const indicator_search *)base;
  const class_shape *c = shape_of(s, number);
  set observed = c->name.observed;
  term plainest = {only((int)c->name.head), minus(c->fixed, observed), observed, fact_at(s, number)->ones, NOTHING};
  write_term(out, s->classes.graph.variables, &plainest);
  return fact_at(s, number)->origin;
}

static int32_t indicator_third_premise(const ds_search *base, int32_t number) {
  return fact_at((const indicator_search *)base, number)->third;
}

static int32_t indicator_entries(const ds_search *base) { return ((const indicator_search *)base)->fact_count; }

static void release_indicators(ds_search *base) {
  indicator_search *s = (indicator_search *)base;
  ds_block *blocks[] = {&s->proxies, &s->lists, &s->facts, &s->taken, &s->shown};
  for (size_t k = 0; k < sizeof blocks / sizeof *blocks; k++) ds_block_free(&base->memory, blocks[k]);
  table_free(&s->products, &base->memory);
  release_classes(base);
}

#endif
