/* A term P(outcomes | do(actions), given), with some variables fixed at 1 or 0. */
#ifndef DS_WHOLE_TERM_H
#define DS_WHOLE_TERM_H

#include "../set.h"

typedef struct {
  set outcomes, actions, given, ones, zeros;
} term;

typedef struct {
  int proxy, variable, indicator;
} proxy_triple;

static inline set variables_of(const term *t) { return either(t->outcomes, either(t->actions, t->given)); }
static inline set valued(const term *t) { return either(t->ones, t->zeros); }

static inline term read_term(const uint64_t **from, int variables) {
  term t;
  t.outcomes = read_set(from, variables);
  t.actions = read_set(from, variables);
  t.given = read_set(from, variables);
  t.ones = read_set(from, variables);
  t.zeros = read_set(from, variables);
  return t;
}

static inline void write_term(uint64_t *to, int variables, const term *t) {
  write_set(&to, variables, t->outcomes);
  write_set(&to, variables, t->actions);
  write_set(&to, variables, t->given);
  write_set(&to, variables, t->ones);
  write_set(&to, variables, t->zeros);
}

#endif
