/* Which variables rules 1 to 3 may move in a term, all found by one walk from its outcomes. */
#ifndef DS_SEPARATION_H
#define DS_SEPARATION_H

#include "../graph.h"
#include "table.h"
#include "whole_term.h"

/* For each of the three rules, the variables that it may not move. */
typedef struct {
  set rule_1, rule_2, rule_3;
} barriers;

typedef struct {
  set by_head, by_tail; /* the variables that an open path enters by that end of an edge */
} arrivals;

/* The Bayes ball. An action stops it, and a condition turns it back up. */
static inline arrivals walk_open_paths(const graph *g, const term *t) {
  set closed = either(t->actions, t->given);
  set sent_up = NOTHING, sent_down = NOTHING;
  arrivals reached = {NOTHING, NOTHING};
  for (set up = t->outcomes, down = t->outcomes; any(either(up, down));) {
    sent_up = either(sent_up, up);
    sent_down = either(sent_down, down);
    while (any(up)) {
      const vertex *u = &g->at[take_first(&up)];
      reached.by_tail = either(reached.by_tail, u->parents);
      reached.by_head = either(reached.by_head, u->siblings);
    }
    while (any(down)) reached.by_head = either(reached.by_head, g->at[take_first(&down)].children);
    up = minus(either(minus(reached.by_tail, closed), both(reached.by_head, t->given)), sent_up);
    down = minus(minus(either(reached.by_tail, reached.by_head), closed), sent_down);
  }
  return reached;
}

static inline barriers barriers_in(const graph *g, const term *t) {
  arrivals reached = walk_open_paths(g, t);
  set entered_actions = both(reached.by_head, t->actions);
  if (any(entered_actions)) entered_actions = both(entered_actions, ancestors(g, t->given, t->actions));
  return (barriers){either(reached.by_head, reached.by_tail), reached.by_head,
                    either(reached.by_tail, entered_actions)};
}

/* Actions that could each be dropped alone may still be joined through one another. */
static inline bool may_drop_together(const graph *g, const term *t, set dropped) {
  set entered = both(walk_open_paths(g, t).by_head, dropped);
  return !overlap(entered, ancestors(g, t->given, minus(t->actions, dropped)));
}

/* An edge that vanishes where these variables are 1 and those are 0. */
typedef struct {
  set ones, zeros;
  int tail, head;
} label;

typedef struct {
  term term;
  uint64_t further;
} context_key;

typedef struct {
  context_key key;
  barriers barriers;
} context_record;

typedef struct {
  ds_block labels;
  int32_t label_count, further;
  set variables;
  bool cached;
  table cache;
} contexts;

static void switch_edges(graph *g, const contexts *c, const term *t, bool present) {
  set ones = minus(t->ones, t->outcomes), zeros = minus(t->zeros, t->outcomes);
  for (const label *l = c->labels.data, *end = l + c->label_count; l < end; l++) {
    if (!within(l->ones, ones) || !within(l->zeros, zeros)) continue;
    set *parents = &g->at[l->head].parents, *children = &g->at[l->tail].children;
    *parents = present ? with(*parents, l->tail) : without(*parents, l->tail);
    *children = present ? with(*children, l->head) : without(*children, l->head);
  }
}

/* A move is also valid if it is under each value of a further variable, provided that either the
 * outcomes are independent of that variable, or the same move leaves its distribution unchanged. */
static barriers barriers_in_context(ds_search *search, graph *g, contexts *c, const term *t, int32_t further) {
  context_key key = {*t, (uint64_t)further};
  key.term.ones = minus(t->ones, t->outcomes);
  key.term.zeros = minus(t->zeros, t->outcomes);
  search->work++;
  int32_t known = table_find(&c->cache, &key, sizeof key, sizeof(context_record));
  if (known != NONE) return ((context_record *)c->cache.records.data)[known].barriers;
  search->work += g->walk_cost + c->label_count / 4;
  switch_edges(g, c, t, false);
  const barriers plain = barriers_in(g, t);
  switch_edges(g, c, t, true);
  barriers found = plain;
  for (set rest = minus(c->variables, variables_of(t)); further && any(rest);) {
    int v = take_first(&rest);
    term at_one = key.term, at_zero = key.term, alone = key.term;
    at_one.given = at_zero.given = with(t->given, v);
    at_one.ones = with(at_one.ones, v);
    at_zero.zeros = with(at_zero.zeros, v);
    alone.outcomes = only(v);
    const term *cases[] = {&at_one, &at_zero, &alone};
    barriers split = {only(v), only(v), only(v)};
    for (int k = 0; k < (has(plain.rule_1, v) ? 3 : 2); k++) {
      barriers part = barriers_in_context(search, g, c, cases[k], further - 1);
      split = (barriers){either(split.rule_1, part.rule_1), either(split.rule_2, part.rule_2),
                         either(split.rule_3, part.rule_3)};
    }
    found = (barriers){both(found.rule_1, split.rule_1), both(found.rule_2, split.rule_2),
                       both(found.rule_3, split.rule_3)};
  }
  bool added = false;
  if (c->cached) known = table_intern(&c->cache, &search->memory, &key, sizeof key, sizeof(context_record), &added);
  if (added) ((context_record *)c->cache.records.data)[known].barriers = found;
  return found;
}

/* A variable's own value is no context for dropping it. */
static barriers labelled_barriers(ds_search *search, graph *g, contexts *c, const term *t) {
  barriers found = barriers_in_context(search, g, c, t, c->further);
  for (set rest = both(minus(valued(t), t->outcomes), c->variables); any(rest);) {
    int v = take_first(&rest);
    term loose = *t;
    loose.ones = without(t->ones, v);
    loose.zeros = without(t->zeros, v);
    barriers without_value = barriers_in_context(search, g, c, &loose, c->further);
    found.rule_1 = either(without(found.rule_1, v), both(without_value.rule_1, only(v)));
    found.rule_3 = either(without(found.rule_3, v), both(without_value.rule_3, only(v)));
  }
  return found;
}

#endif
