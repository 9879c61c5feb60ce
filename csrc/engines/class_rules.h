/* The class engine's two rules, and the index that finds their partners. */
#ifndef DS_CLASS_RULES_H
#define DS_CLASS_RULES_H

#include "class_state.h"

/* Learns the class of P(v | do(actions), given). Nearly every result is known already, and most reach
 * all that their two premises do, so they are first looked up by that name, without a walk. */
static inline void learn_result(class_search *s, int v, set actions, set given, set reaches, ds_origin origin) {
  class_name name = {(uint64_t)v, reaches, given};
  int32_t number = table_find(&s->classes, &name, sizeof name, sizeof(class_record));
  s->base.work += WORDS;
  if (number == NONE) {
    class_shape shape = class_of(&s->graph, v, actions, given);
    s->base.work += 2 * s->graph.walk_cost;
    number = intern_class(s, &shape);
  }
  learn_class(s, number, origin);
}

/* Swap: alpha = P(a | K) and beta = P(b | K, a) give P(b | K) and P(a | K, b). */
static inline void swap(class_search *s, int32_t first, int32_t second) {
  const class_shape *alpha = &class_at(s, first)->shape, *beta = &class_at(s, second)->shape;
  int a = (int)alpha->name.head, b = (int)beta->name.head;
  set given = without(either(alpha->name.observed, beta->name.observed), a);
  set actions = without(minus(either(alpha->fixed, beta->fixed), given), a);
  set reaches = either(alpha->name.reach, beta->name.reach);
  learn_result(s, b, actions, given, reaches, (ds_origin){DS_SWAP_SUM, first, second});
  learn_result(s, a, actions, with(given, b), reaches, (ds_origin){DS_SWAP_BAYES, first, second});
}

/* Meet: alpha = P(a | K, b) and beta = P(b | K, a) give P(b | K) and P(a | K). Swap gives either result
 * from the other, so if the first is not new, the second is not needed. */
static inline void meet(class_search *s, int32_t first, int32_t second) {
  const class_shape *alpha = &class_at(s, first)->shape, *beta = &class_at(s, second)->shape;
  int a = (int)alpha->name.head, b = (int)beta->name.head;
  set given = without(without(either(alpha->name.observed, beta->name.observed), a), b);
  set actions = without(without(minus(either(alpha->fixed, beta->fixed), given), a), b);
  set reaches = either(alpha->name.reach, beta->name.reach);
  int32_t waiting = s->queue.waiting;
  learn_result(s, b, actions, given, reaches, (ds_origin){DS_MEET, first, second});
  if (s->queue.waiting > waiting) learn_result(s, a, actions, given, reaches, (ds_origin){DS_MEET, second, first});
}

/* Two classes have a context K in common exactly when these pairs of sets do not overlap:
 *
 *   swap: hidden(alpha), fixed(beta)   open(beta), fixed(alpha)     rim(beta), reach(alpha)
 *         rim(alpha), upstream(beta)
 *   meet: hidden(alpha), fixed(beta)   hidden(beta), fixed(alpha)   rim(beta), reach(alpha)
 *         rim(alpha), reach(beta)
 *
 * So the index makes the whole test, and every class that passes is a partner. */
typedef enum { IS_HEAD, IS_FIXED, IS_OPEN, IS_HIDDEN, IS_REACHED, IS_RIM, IS_UPSTREAM, PROPERTIES } property;

static inline size_t page_columns(const class_search *s) { return PROPERTIES * (size_t)s->graph.variables; }

static inline ds_column *page_at(const class_search *s, int32_t page) {
  return (ds_column *)((char *)s->pages.data + s->pages_offset) + (size_t)page * page_columns(s);
}

static bool add_page(class_search *s) {
  ds_memory *memory = &s->base.memory;
  size_t pages = (size_t)s->taken_count / PAGE_CLASSES, page_bytes = page_columns(s) * sizeof(ds_column);
  if (!ds_reserve(memory, &s->pages, (pages + 1) * page_bytes + sizeof(ds_column))) return false;
  if (!ds_reserve(memory, &s->taken, (pages + 1) * PAGE_CLASSES * sizeof(int32_t))) return false;
  /* Vectors want the columns aligned, and growing may have shifted them. */
  char *start = s->pages.data;
  size_t offset = (sizeof(ds_column) - (uintptr_t)start % sizeof(ds_column)) % sizeof(ds_column);
  if (offset != s->pages_offset) memmove(start + offset, start + s->pages_offset, pages * page_bytes);
  s->pages_offset = offset;
  memset(start + offset + pages * page_bytes, 0, page_bytes);
  return true;
}

static inline void mark_columns(class_search *s, property kind, set variables) {
  ds_column *page = page_at(s, s->taken_count / PAGE_CLASSES);
  int place = s->taken_count % PAGE_CLASSES;
  while (any(variables))
    page[take_first(&variables) * PROPERTIES + (int)kind].word[place / 64] |= (uint64_t)1 << place % 64;
}

static bool index_class(class_search *s, int32_t number) {
  if (s->taken_count % PAGE_CLASSES == 0 && !add_page(s)) return false;
  const class_shape *c = &class_at(s, number)->shape;
  mark_columns(s, IS_HEAD, only((int)c->name.head));
  mark_columns(s, IS_FIXED, c->fixed);
  mark_columns(s, IS_OPEN, open_part(c));
  mark_columns(s, IS_HIDDEN, hidden_part(c));
  mark_columns(s, IS_REACHED, c->name.reach);
  mark_columns(s, IS_RIM, c->rim);
  s->upstream = upstream_part(&s->graph, c);
  mark_columns(s, IS_UPSTREAM, s->upstream);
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
    end = list_columns(end, IS_UPSTREAM, c->rim);
  } else {
    barred = list_columns(wanted, IS_HEAD, c->fixed);
    end = list_columns(barred, IS_HIDDEN, c->fixed);
    end = list_columns(end, IS_FIXED, role == AS_CONDITIONAL ? open_part(c) : hidden_part(c));
    end = list_columns(end, IS_REACHED, c->rim);
    end = list_columns(end, IS_RIM, role == AS_CONDITIONAL ? s->upstream : c->name.reach);
  }
  s->filter = (ds_filter){wanted, (int32_t)(barred - wanted), (int32_t)(end - barred), page_columns(s)};
  s->pairing = role;
  s->position = position;
  s->page = 0;
}

/* Finds the next page that may hold partners of the current class, among those taken before it. Returns the
 * place in `taken` at which that page starts, or NONE if this stretch of pages has no partner. */
static inline int32_t next_partners(class_search *s, ds_column *passed) {
  enum { MOST_PAGES = 256 };
  int32_t pages = (s->position + PAGE_CLASSES - 1) / PAGE_CLASSES - s->page;
  if (pages > MOST_PAGES) pages = MOST_PAGES;
  int32_t skipped = s->sieve(page_at(s, s->page), pages, &s->filter, passed);
  s->base.work += 1 + (skipped + 1) * (s->filter.wanted + s->filter.barred) / 32;
  s->page += skipped;
  return skipped == pages ? NONE : s->page++ * PAGE_CLASSES;
}

static void pair_with_page(class_search *s) {
  ds_column passed;
  int32_t start = next_partners(s, &passed);
  if (start == NONE) return;
  const int32_t *taken = s->taken.data;
  int32_t current = taken[s->position];
  /* One loop over the words that have bits: a branch for each word would often be mispredicted. */
  uint64_t words = 0;
  for (int i = 0; i < COLUMN_WORDS; i++) words |= (uint64_t)(passed.word[i] != 0) << i;
  for (; words; words &= words - 1) {
    int i = lowest_bit(words);
    for (uint64_t bits = passed.word[i]; bits; bits &= bits - 1) {
      int32_t position = start + i * 64 + lowest_bit(bits);
      if (position >= s->position) return;
      if (s->pairing == AS_MARGIN)
        swap(s, current, taken[position]);
      else if (s->pairing == AS_CONDITIONAL)
        swap(s, taken[position], current);
      else if (has(class_at(s, taken[position])->shape.fixed, (int)class_at(s, current)->shape.name.head))
        meet(s, current, taken[position]);
    }
  }
}

#endif
