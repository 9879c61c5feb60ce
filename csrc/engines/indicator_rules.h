/* The indicator engine's rules. A result needs the indicators that its premises need, but for a head a. */
#ifndef DS_INDICATOR_RULES_H
#define DS_INDICATOR_RULES_H

#include "class_rules.h"
#include "indicator_state.h"

/* Two facts with heads a and b, in the one context K that they can share. */
typedef struct {
  int a, b;
  set actions, given, reaches;
  set ones; /* within K */
} pair;

static inline pair pair_of(const indicator_search *s, int32_t first, int32_t second) {
  const class_shape *alpha = shape_of(s, first), *beta = shape_of(s, second);
  int a = (int)alpha->name.head, b = (int)beta->name.head;
  set heads = with(only(a), b), observed = either(alpha->name.observed, beta->name.observed);
  set actions = minus(either(alpha->fixed, beta->fixed), either(observed, heads));
  set ones = minus(either(fact_at(s, first)->ones, fact_at(s, second)->ones), heads);
  return (pair){a, b, actions, minus(observed, heads), either(alpha->name.reach, beta->name.reach), ones};
}

/* Most results reach all that their premises do, so they are first looked up by that name, without a walk. */
static inline int32_t result_class(indicator_search *s, const pair *p, int v, set given) {
  class_name name = {(uint64_t)v, p->reaches, given};
  int32_t number = table_find(&s->classes.classes, &name, sizeof name, sizeof(class_record));
  s->classes.base.work += WORDS;
  return number != NONE ? number : name_class(s, v, p->actions, given, false);
}

/* A result's cost: `times` that of its premises and `more`, or just above the dearest of them once that is huge. */
static inline int32_t cost_from(const indicator_search *s, ds_origin origin, int32_t third, int times, int more) {
  int32_t premises[] = {origin.first, origin.second, third}, dearest = DEAREST;
  int64_t total = more;
  for (int k = 0; k < 3 && premises[k] != NONE; k++) {
    int32_t cost = fact_at(s, premises[k])->cost;
    total += (int64_t)times * cost;
    if (cost > dearest) dearest = cost;
  }
  return total > dearest ? dearest + 1 : (int32_t)total;
}

/* The product over one of its factors, the fact `divisor`, is the other. If the propensity is known at b = 1
 * alone, so is P(b | K), but b is then an indicator, and the complement gives the rest. */
static inline void divide_product(indicator_search *s, int32_t number, int side, int32_t divisor) {
  const product *p = (product *)s->products.records.data + number;
  ds_origin origin = {side == MARGIN_FACTOR ? DS_PROPENSITY : DS_REWEIGHT, p->first, p->second};
  s->classes.base.work += WORDS;
  learn_fact(s, p->name.factor[!side], either(p->name.ones, fact_at(s, divisor)->ones), origin, divisor,
             cost_from(s, origin, divisor, 1, 1));
}

static void keep_product(indicator_search *s, product_name name, int32_t first, int32_t second) {
  if (name.factor[0] == NONE || name.factor[1] == NONE) return;
  /* With both factors known wherever the product is, it has nothing to give. */
  if (fact_within(s, name.factor[0], name.ones) != NONE && fact_within(s, name.factor[1], name.ones) != NONE) return;
  bool added;
  int32_t number = table_intern(&s->products, &s->classes.base.memory, &name, sizeof name, sizeof(product), &added);
  s->classes.base.work += 2 * WORDS;
  if (!added) return;
  product *p = (product *)s->products.records.data + number;
  p->first = first;
  p->second = second;
  for (int side = 0; side < 2; side++) {
    class_lists *lists = lists_of(s, name.factor[side]);
    p->next[side] = lists->products[side];
    lists->products[side] = number;
    for (int32_t k = lists->facts; k != NONE; k = fact_at(s, k)->next) divide_product(s, number, side, k);
  }
}

/* Swap: P(a | K) and P(b | K, a) give P(b | K) and P(a | K, b), unless the second is known at a = 1 alone. */
static inline void swap_facts(indicator_search *s, int32_t first, int32_t second) {
  pair p = pair_of(s, first, second);
  int32_t margin = result_class(s, &p, p.b, p.given), opposite = result_class(s, &p, p.a, with(p.given, p.b));
  if (has(fact_at(s, second)->ones, p.a)) {
    keep_product(s, (product_name){{margin, opposite}, p.ones}, first, second);
    return;
  }
  ds_origin sum = {DS_SWAP_SUM, first, second}, bayes = {DS_SWAP_BAYES, first, second};
  learn_fact(s, margin, p.ones, sum, NONE, cost_from(s, sum, NONE, 1, 1));
  learn_fact(s, opposite, p.ones, bayes, NONE, cost_from(s, bayes, NONE, 2, 0));
}

/* Meet: P(a | K, b) and P(b | K, a) give P(b | K). It sums over a, so the second must be known at every a. The
 * first may be known at b = 1 alone, and then the complement gives b = 0. */
static inline void meet_facts(indicator_search *s, int32_t first, int32_t second) {
  pair p = pair_of(s, first, second);
  if (has(fact_at(s, second)->ones, p.a)) return;
  ds_origin origin = {DS_MEET, first, second};
  int32_t result = result_class(s, &p, p.b, p.given);
  learn_fact(s, result, p.ones, origin, NONE, cost_from(s, origin, NONE, 1, MEETING_COST));
}

static void pair_facts_with_page(indicator_search *s) {
  class_search *classes = &s->classes;
  ds_column passed;
  int32_t start = next_partners(classes, &passed);
  if (start == NONE) return;
  const int32_t *taken = s->taken.data;
  int32_t current = taken[classes->position];
  for (int i = 0; i < COLUMN_WORDS; i++) {
    for (uint64_t bits = passed.word[i]; bits; bits &= bits - 1) {
      int32_t position = start + i * 64 + lowest_bit(bits);
      if (position >= classes->position || fact_at(s, current)->replaced) return;
      int32_t other = taken[position];
      if (fact_at(s, other)->replaced) continue;
      if (classes->pairing == AS_MARGIN) {
        swap_facts(s, current, other);
      } else if (classes->pairing == AS_CONDITIONAL) {
        swap_facts(s, other, current);
      } else if (has(shape_of(s, other)->fixed, (int)shape_of(s, current)->name.head)) {
        meet_facts(s, current, other);
        meet_facts(s, other, current);
      }
    }
  }
}

#endif
