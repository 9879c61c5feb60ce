/* What the class engine knows, and how it learns a class. */
#ifndef DS_CLASS_STATE_H
#define DS_CLASS_STATE_H

#include "class.h"
#include "../columns.h"
#include "queue.h"
#include "table.h"

typedef struct {
  class_shape shape;
  ds_origin origin;
  uint16_t cost; /* used while shortening */
  bool known, wanted;
} class_record;

/* One way to derive a class from two others. */
typedef struct {
  int32_t result;
  ds_origin origin;
} inference;

/* The tests that a class takes against those taken before it, in this order. */
typedef enum { AS_MARGIN, AS_CONDITIONAL, AS_OPPOSITE, NOT_PAIRING } pairing;

typedef struct {
  ds_search base;
  graph graph;
  ds_block terms; /* the query, then the inputs */
  int32_t term_count;

  int32_t chained; /* the terms that have been split into atoms, and how far the next one has come */
  set chained_outcomes;

  table classes;
  queue queue;
  ds_block goals;
  int32_t goal_count, goals_missing;
  ds_block inferences;
  size_t inference_count;

  ds_sieve *sieve;
  ds_block taken, pages, filter_columns;
  size_t pages_offset;
  int32_t taken_count, met_count;
  pairing pairing;
  int32_t position, page; /* the class being paired, by its place in `taken`, and its next page */
  ds_filter filter;
  set upstream; /* of the class taken last */
} class_search;

/* Other ways to a known class only shorten formulas, so a long search stops keeping them. */
#define MOST_SPARE_INFERENCES 8000

/* Small classes go first, and those of the query's outcomes a little ahead of the rest. */
#define OFF_TARGET 2

static inline class_record *class_at(const class_search *s, int32_t number) {
  return (class_record *)s->classes.records.data + number;
}

static inline int32_t intern_class(class_search *s, const class_shape *shape) {
  bool added;
  int32_t number =
      table_intern(&s->classes, &s->base.memory, &shape->name, sizeof shape->name, sizeof(class_record), &added);
  if (added) *class_at(s, number) = (class_record){*shape, {DS_INPUT, NONE, NONE}, 0, false, false};
  return number;
}

static inline void learn_class(class_search *s, int32_t number, ds_origin origin) {
  if (number == NONE) return;
  class_record *record = class_at(s, number);
  if (record->known && (s->inference_count >= MOST_SPARE_INFERENCES || record->origin.rule == DS_INPUT)) return;
  if (origin.rule != DS_INPUT) {
    if (!ds_reserve(&s->base.memory, &s->inferences, (s->inference_count + 64) * sizeof(inference))) return;
    ((inference *)s->inferences.data)[s->inference_count++] = (inference){number, origin};
  }
  if (record->known) return;
  record->known = true;
  record->origin = origin;
  s->goals_missing -= record->wanted;
  const class_shape *c = &record->shape;
  bool on_target = has(((term *)s->terms.data)->outcomes, (int)c->name.head);
  int priority = size_of(c->fixed) + size_of(c->name.observed) + (on_target ? 0 : OFF_TARGET);
  queue_push(&s->queue, &s->base.memory, number, priority);
}

#endif
