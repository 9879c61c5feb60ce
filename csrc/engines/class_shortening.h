/* Among the derivations that a class search has seen, picks those with the shortest formulas. */
#ifndef DS_CLASS_SHORTENING_H
#define DS_CLASS_SHORTENING_H

#include "class_state.h"

/* A cost is a guess at the number of factors, in quarters. Meet is unstable to estimate, so any
 * formula of a usual length beats one that needs it. */
enum { UNNEEDED = 0, FACTOR_COST = 4, MEET_COST = 400, UNWEIGHED = UINT16_MAX, MOST_PASSES = 6 };

/* Always above the cost of both premises, which keeps the chosen derivations free of cycles. */
static inline int cost_of(const class_search *s, ds_origin origin) {
  int premises = class_at(s, origin.first)->cost + class_at(s, origin.second)->cost;
  if (origin.rule == DS_SWAP_SUM) return premises + 1;
  return origin.rule == DS_SWAP_BAYES ? 2 * premises : premises + MEET_COST;
}

static void mark_needed(class_search *s, int32_t number) {
  class_record *record = class_at(s, number);
  if (record->cost != UNNEEDED) return;
  record->cost = UNWEIGHED;
  const term *terms = s->terms.data;
  for (int32_t k = 1; k < s->term_count && record->origin.rule != DS_INPUT; k++)
    if (is_factor_of(&s->graph, &record->shape, &terms[k])) record->origin = (ds_origin){DS_INPUT, k - 1, NONE};
  if (record->origin.rule == DS_INPUT) record->cost = FACTOR_COST;
}

static void shorten(class_search *s) {
  const inference *inferences = s->inferences.data;
  for (int32_t k = 0; k < s->goal_count; k++) mark_needed(s, ((int32_t *)s->goals.data)[k]);
  for (int pass = 0; pass < 2; pass++) {
    for (size_t k = s->inference_count; k--;) {
      if (class_at(s, inferences[k].result)->cost <= FACTOR_COST) continue;
      mark_needed(s, inferences[k].origin.first);
      mark_needed(s, inferences[k].origin.second);
    }
  }
  bool improved = true;
  for (int pass = 0; improved && pass < MOST_PASSES; pass++) {
    improved = false;
    for (size_t k = 0; k < s->inference_count; k++) {
      class_record *result = class_at(s, inferences[k].result);
      ds_origin origin = inferences[k].origin;
      if (result->cost <= FACTOR_COST) continue;
      if (class_at(s, origin.first)->cost == UNNEEDED || class_at(s, origin.second)->cost == UNNEEDED) continue;
      int cost = cost_of(s, origin);
      if (cost >= result->cost) continue;
      result->cost = (uint16_t)cost;
      result->origin = origin;
      improved = true;
    }
  }
}

#endif
