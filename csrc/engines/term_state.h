/* What the term engine knows, and how it learns a term. */
#ifndef DS_TERM_STATE_H
#define DS_TERM_STATE_H

#include "queue.h"
#include "separation.h"

/* Two terms combine only through a common scope: actions, and other variables with their values. A
 * term is listed under the scope of its conditions, and under that of its conditions and outcomes.
 *
 * Every product or quotient can be built a step at a time with a *basic* partner, whose outcomes are
 * one variable or all fixed. So each scope lists those again, apart. */
typedef enum { BY_CONDITIONS, BY_ALL, BASIC_BY_CONDITIONS, BASIC_BY_ALL, LISTS } scope_list;

typedef struct {
  set actions, others, ones, zeros;
} scope_key;

typedef struct {
  scope_key key;
  int32_t latest[LISTS];
} scope;

typedef struct {
  term term;
  ds_origin origin;
  int32_t scope_of[2], earlier[LISTS];
  uint16_t cost; /* a guess at the number of factors in its formula */
  bool expanded;
} term_record;

typedef struct {
  ds_search base;
  graph graph;
  contexts contexts;
  term query;
  ds_order order;
  bool all_subsets, timed;
  set usable, settable, may_be_one, may_be_zero, proxies;
  ds_block triples;
  int32_t triple_count;

  table terms, scopes;
  queue queue;
  int32_t goal;

  /* The expansion under way, which a pause can interrupt between two subsets. */
  int32_t current;
  barriers barriers;
  ds_rule rule;
  set subset;
} term_search;

enum { MOST_COST = 250 };

static inline term_record *term_at(const term_search *s, int32_t number) {
  return (term_record *)s->terms.records.data + number;
}

static inline scope *scope_at(const term_search *s, int32_t number) {
  return (scope *)s->scopes.records.data + number;
}

static inline bool is_basic(const term_search *s, const term *t) {
  return s->all_subsets || within(t->outcomes, valued(t)) || size_of(t->outcomes) == 1;
}

/* A variable that is dropped stays in the formula, to hold at any value. That fails for a proxy beside
 * its indicator, since each rules out values of the other. */
static inline set bound_together(const term_search *s, const term *t) {
  set present = variables_of(t), pairs = NOTHING;
  for (const proxy_triple *p = s->triples.data, *end = p + s->triple_count; p < end; p++)
    if (has(present, p->proxy) && has(present, p->indicator)) pairs = with(with(pairs, p->proxy), p->indicator);
  return pairs;
}

static inline int32_t intern_scope(term_search *s, const term *t, scope_list list) {
  set left_out = list == BY_CONDITIONS ? t->outcomes : NOTHING;
  scope_key key = {t->actions, minus(either(t->given, t->outcomes), left_out), minus(t->ones, left_out),
                   minus(t->zeros, left_out)};
  bool added;
  int32_t number = table_intern(&s->scopes, &s->base.memory, &key, sizeof key, sizeof(scope), &added);
  if (added) *scope_at(s, number) = (scope){key, {NONE, NONE, NONE, NONE}};
  return number;
}

/* Makes the term available as a partner. */
static inline void list_term(term_search *s, int32_t number) {
  term_record *record = term_at(s, number);
  bool basic = is_basic(s, &record->term);
  for (int list = BY_CONDITIONS; list <= BY_ALL; list++) {
    int32_t place = record->scope_of[list] = intern_scope(s, &record->term, (scope_list)list);
    if (place == NONE) return;
    for (int k = list; k < (basic ? LISTS : BASIC_BY_CONDITIONS); k += BASIC_BY_CONDITIONS) {
      record->earlier[k] = scope_at(s, place)->latest[k];
      scope_at(s, place)->latest[k] = number;
    }
  }
}

/* The paper's measure of how near a term is to the query. */
static inline int closeness(const term *t, const term *query) {
  return 10 * size_of(both(query->outcomes, t->outcomes)) + 5 * size_of(both(query->actions, t->actions)) +
         3 * size_of(both(query->given, t->given)) - 2 * size_of(minus(query->outcomes, t->outcomes)) -
         2 * size_of(minus(query->actions, t->actions)) - 2 * size_of(minus(t->actions, query->actions)) -
         size_of(minus(query->given, t->given)) - size_of(minus(t->given, query->given));
}

static inline uint16_t term_cost(const term_search *s, ds_origin origin) {
  if (origin.rule == DS_INPUT) return 1;
  int cost = term_at(s, origin.first)->cost;
  if (origin.second != NONE) cost += term_at(s, origin.second)->cost;
  if (origin.rule == DS_CONDITION && cost > 1) cost *= 2;
  if (origin.rule == DS_COMPLEMENT) cost += term_at(s, origin.first)->cost + 2;
  if (origin.rule == DS_MEET) cost += 4;
  return (uint16_t)(cost < MOST_COST ? cost : MOST_COST);
}

static inline void learn_term(term_search *s, const term *t, ds_rule rule, int32_t first, int32_t second) {
  ds_origin origin = {rule, first, second};
  bool added;
  s->base.work += WORDS;
  int32_t number = table_intern(&s->terms, &s->base.memory, t, sizeof *t, sizeof(term_record), &added);
  if (number == NONE || (!added && s->order != DS_SHORTEST_FIRST)) return;
  term_record *record = term_at(s, number);
  if (!added && record->expanded) return;
  /* Shortest first, a term is nobody's premise before it is expanded, so its origin can still change. */
  uint16_t cost = term_cost(s, origin);
  if (!added && cost >= record->cost) return;
  record->origin = origin;
  record->cost = cost;
  if (!added) return;
  record->expanded = false;
  if (!memcmp(t, &s->query, sizeof *t)) s->goal = number;
  int priority = s->order == DS_SHORTEST_FIRST ? cost : 0;
  if (s->order == DS_CLOSEST_FIRST) priority = closeness(&s->query, &s->query) - closeness(t, &s->query);
  queue_push(&s->queue, &s->base.memory, number, priority);
  if (s->order != DS_SHORTEST_FIRST) list_term(s, number);
}

#endif
