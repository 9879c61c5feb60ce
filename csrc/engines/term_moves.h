/* The rules that rewrite one term: each moves, adds, drops or fixes a set Z of variables. */
#ifndef DS_TERM_MOVES_H
#define DS_TERM_MOVES_H

#include "term_state.h"

/* A variable and its proxy never share a term. */
static inline set twins_of(const term_search *s, set variables) {
  set twins = NOTHING;
  for (const proxy_triple *p = s->triples.data, *end = p + s->triple_count; p < end; p++) {
    if (has(variables, p->proxy)) twins = with(twins, p->variable);
    if (has(variables, p->variable)) twins = with(twins, p->proxy);
  }
  return twins;
}

static inline set proxies_enabled_by(const term_search *s, set indicators) {
  set proxies = NOTHING;
  for (int32_t k = 0; k < s->triple_count; k++) {
    const proxy_triple *p = (proxy_triple *)s->triples.data + k;
    if (has(indicators, p->indicator)) proxies = with(proxies, p->proxy);
  }
  return proxies;
}

/* The indicators at 1 that hold for the term's conditions too. The paper's rules never use an action. */
static inline set enabled_throughout(const term_search *s, const term *t) {
  set holding = ds_allows(&s->base, DS_FIX_ACTION) ? either(t->given, t->actions) : t->given;
  return both(t->ones, holding);
}

static inline set absent_from(const term_search *s, const term *t) {
  set present = variables_of(t);
  return minus(s->usable, either(present, twins_of(s, present)));
}

/* The variables that Z is drawn from. */
static inline set movable(const term_search *s, const term *t, ds_rule rule) {
  const barriers *barred = &s->barriers;
  set loose = minus(either(s->may_be_one, s->may_be_zero), valued(t));
  switch (rule) {
    case DS_ADD_CONDITION: return minus(absent_from(s, t), barred->rule_1);
    case DS_DROP_CONDITION: return minus(t->given, either(barred->rule_1, bound_together(s, t)));
    case DS_CONDITION_TO_ACTION: return minus(both(t->given, s->settable), barred->rule_2);
    case DS_ACTION_TO_CONDITION: return minus(t->actions, barred->rule_2);
    case DS_ADD_ACTION: return minus(both(absent_from(s, t), s->settable), barred->rule_3);
    case DS_DROP_ACTION: return minus(t->actions, either(barred->rule_3, bound_together(s, t)));
    case DS_SUM_OUT:
    case DS_CONDITION: return minus(t->outcomes, valued(t));
    case DS_FIX_CONDITION: return both(t->given, loose);
    case DS_FIX_OUTCOME: return both(t->outcomes, loose);
    case DS_FIX_ACTION: return both(t->actions, loose);
    case DS_UNPROXY_CONDITION: return both(t->given, proxies_enabled_by(s, enabled_throughout(s, t)));
    case DS_UNPROXY_OUTCOME:
      return both(t->outcomes, proxies_enabled_by(s, either(enabled_throughout(s, t), both(t->ones, t->outcomes))));
    default: return NOTHING;
  }
}

static inline void move(term_search *s, const term *from, ds_rule rule, set z) {
  term t = *from;
  switch (rule) {
    case DS_ADD_CONDITION:
      if (s->all_subsets && overlap(z, twins_of(s, z))) return;
      t.given = either(t.given, z);
      break;
    case DS_ADD_ACTION: t.actions = either(t.actions, z); break;
    case DS_DROP_ACTION:
    case DS_DROP_CONDITION:
      if (s->all_subsets && rule == DS_DROP_ACTION && !may_drop_together(&s->graph, from, z)) return;
      t = (term){t.outcomes, minus(t.actions, z), minus(t.given, z), minus(t.ones, z), minus(t.zeros, z)};
      break;
    case DS_CONDITION_TO_ACTION: t = (term){t.outcomes, either(t.actions, z), minus(t.given, z), t.ones, t.zeros}; break;
    case DS_ACTION_TO_CONDITION: t = (term){t.outcomes, minus(t.actions, z), either(t.given, z), t.ones, t.zeros}; break;
    case DS_SUM_OUT: t.outcomes = minus(t.outcomes, z); break;
    case DS_CONDITION:
      /* The outcomes that stay are summed over in the denominator, so the fixed ones must go too. */
      z = either(z, both(t.outcomes, valued(&t)));
      t.outcomes = minus(t.outcomes, z);
      t.given = either(t.given, z);
      break;
    case DS_UNPROXY_CONDITION: t.given = either(minus(t.given, z), twins_of(s, z)); break;
    case DS_UNPROXY_OUTCOME: t.outcomes = either(minus(t.outcomes, z), twins_of(s, z)); break;
    default:
      if (within(z, s->may_be_zero)) {
        term at_zero = t;
        at_zero.zeros = either(t.zeros, z);
        learn_term(s, &at_zero, rule, s->current, NONE);
      }
      t.ones = either(t.ones, z);
  }
  if (any(t.outcomes)) learn_term(s, &t, rule, s->current, NONE);
}

/* Returns false if a pause came before the last subset. */
static inline bool apply_move(term_search *s, const term *t, ds_rule rule) {
  set candidates = movable(s, t, rule);
  if (rule == DS_CONDITION && !any(s->subset) && overlap(t->outcomes, valued(t))) {
    move(s, t, rule, NOTHING);
    if (!s->all_subsets) return true;
  }
  if (!s->all_subsets) {
    while (any(candidates)) move(s, t, rule, only(take_first(&candidates)));
    return true;
  }
  while (any(s->subset = next_subset(s->subset, candidates))) {
    s->base.work++;
    move(s, t, rule, s->subset);
    if (!ds_may_go_on(&s->base) && !same(s->subset, candidates)) return false;
  }
  return true;
}

#endif
