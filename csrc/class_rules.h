/* The class engine's two rules, and the index that finds their partners. */
#ifndef DS_CLASS_RULES_H
#define DS_CLASS_RULES_H

#include "class_state.h"

/* Swap: alpha = P(a | K) and beta = P(b | K, a) give P(b | K) and P(a | K, b). The index has already
 * made three of the four tests that K exists. */
static inline void try_swap(class_search *s, int32_t first, int32_t second) {
  const graph *g = &s->graph;
  const class_shape alpha = class_at(s, first)->shape, beta = class_at(s, second)->shape;
  int a = (int)alpha.name.head, b = (int)beta.name.head;
  set given = without(either(alpha.name.observed, beta.name.observed), a);
  set actions = without(minus(either(alpha.fixed, beta.fixed), given), a);
  set exposed = both(alpha.rim, beta.name.reach);
  if (any(exposed)) {
    set outside = minus(beta.fixed, beta.name.reach);
    if (overlap(exposed, ancestors(g, without(beta.name.observed, a), outside))) return;
  }
  /* Every member of a reach is an ancestor of its head or conditions, and a is beta's parent or in it. */
  set relevant = either(alpha.name.reach, beta.name.reach);
  set above_b = has(beta.name.observed, a) ? ancestors(g, with(given, b), actions) : relevant;
  class_shape summed = class_among(g, b, actions, given, above_b);
  learn_class(s, &summed, (ds_origin){DS_SWAP_SUM, first, second});
  class_shape turned = class_among(g, a, actions, with(given, b), relevant);
  learn_class(s, &turned, (ds_origin){DS_SWAP_BAYES, first, second});
}

/* Meet: alpha = P(a | K, b) and beta = P(b | K, a) give P(a | K) and P(b | K). */
static inline void try_meet(class_search *s, int32_t first, int32_t second) {
  const graph *g = &s->graph;
  const class_shape alpha = class_at(s, first)->shape, beta = class_at(s, second)->shape;
  int a = (int)alpha.name.head, b = (int)beta.name.head;
  if (!has(beta.fixed, a)) return;
  set given = without(without(either(alpha.name.observed, beta.name.observed), a), b);
  set actions = without(without(minus(either(alpha.fixed, beta.fixed), given), a), b);
  set relevant = either(alpha.name.reach, beta.name.reach);
  s->base.work += s->graph.walk_cost;
  class_shape found = class_among(g, a, actions, with(given, b), relevant);
  if (!same_class(&found, &alpha)) return;
  found = class_among(g, b, actions, with(given, a), relevant);
  if (!same_class(&found, &beta)) return;
  found = class_of(g, b, actions, given);
  learn_class(s, &found, (ds_origin){DS_MEET, first, second});
  found = class_of(g, a, actions, given);
  learn_class(s, &found, (ds_origin){DS_MEET, second, first});
}

typedef enum { IS_HEAD, IS_FIXED, IS_OPEN, IS_HIDDEN, IS_REACHED, IS_RIM, PROPERTIES } property;

static inline ds_column *page_at(const class_search *s, int32_t page) {
  return (ds_column *)s->pages.data + (size_t)page * PROPERTIES * (size_t)s->graph.variables;
}

static inline void mark_columns(class_search *s, property kind, set variables) {
  ds_column *page = page_at(s, s->taken_count / PAGE_CLASSES);
  int place = s->taken_count % PAGE_CLASSES;
  while (any(variables))
    page[take_first(&variables) * PROPERTIES + (int)kind].word[place / 64] |= (uint64_t)1 << place % 64;
}

static bool index_class(class_search *s, int32_t number) {
  ds_memory *memory = &s->base.memory;
  if (s->taken_count % PAGE_CLASSES == 0) {
    int32_t page = s->taken_count / PAGE_CLASSES;
    size_t page_bytes = PROPERTIES * (size_t)s->graph.variables * sizeof(ds_column);
    if (!ds_reserve(memory, &s->pages, ((size_t)page + 1) * page_bytes)) return false;
    if (!ds_reserve(memory, &s->taken, ((size_t)page + 1) * PAGE_CLASSES * sizeof(int32_t))) return false;
    memset(page_at(s, page), 0, page_bytes);
  }
  const class_shape *c = &class_at(s, number)->shape;
  mark_columns(s, IS_HEAD, only((int)c->name.head));
  mark_columns(s, IS_FIXED, c->fixed);
  mark_columns(s, IS_OPEN, open_part(c));
  mark_columns(s, IS_HIDDEN, hidden_part(c));
  mark_columns(s, IS_REACHED, c->name.reach);
  mark_columns(s, IS_RIM, c->rim);
  ((int32_t *)s->taken.data)[s->taken_count++] = number;
  return true;
}

static inline int32_t *list_columns(int32_t *next, property kind, set variables) {
  while (any(variables)) *next++ = take_first(&variables) * PROPERTIES + (int)kind;
  return next;
}

static void start_pairing(class_search *s, int32_t position, pairing role) {
  const class_shape *c = &class_at(s, ((int32_t *)s->taken.data)[position])->shape;
  int32_t *wanted = s->filter_columns.data, *barred, *end;
  if (role == AS_MARGIN) {
    barred = list_columns(wanted, IS_FIXED, only((int)c->name.head));
    end = list_columns(barred, IS_FIXED, hidden_part(c));
    end = list_columns(end, IS_OPEN, c->fixed);
    end = list_columns(end, IS_RIM, c->name.reach);
  } else {
    barred = list_columns(wanted, IS_HEAD, c->fixed);
    end = list_columns(barred, IS_HIDDEN, c->fixed);
    end = list_columns(end, IS_FIXED, role == AS_CONDITIONAL ? open_part(c) : hidden_part(c));
    if (role == AS_CONDITIONAL) end = list_columns(end, IS_REACHED, c->rim);
  }
  s->filter = (ds_filter){wanted, (int32_t)(barred - wanted), (int32_t)(end - barred)};
  s->pairing = role;
  s->position = position;
  s->page = 0;
}

/* Pairs the current class with one page of those taken before it. */
static void pair_with_page(class_search *s) {
  const int32_t *taken = s->taken.data;
  int32_t current = taken[s->position], start = s->page * PAGE_CLASSES;
  ds_column passed;
  s->base.work += 1 + (s->filter.wanted + s->filter.barred) / 16;
  if (!s->sieve(page_at(s, s->page++), &s->filter, &passed)) return;
  for (int i = 0; i < COLUMN_WORDS; i++) {
    for (uint64_t bits = passed.word[i]; bits; bits &= bits - 1) {
      int32_t position = start + i * 64 + lowest_bit(bits);
      if (position >= s->position) return;
      s->base.work += WORDS;
      if (s->pairing == AS_MARGIN)
        try_swap(s, current, taken[position]);
      else if (s->pairing == AS_CONDITIONAL)
        try_swap(s, taken[position], current);
      else
        try_meet(s, current, taken[position]);
    }
  }
}

#endif
