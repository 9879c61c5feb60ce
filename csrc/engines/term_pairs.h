/* The rules that combine two terms. A step's premises are recorded in the order that its rule's
 * formula reads them, whichever of the two is being expanded. */
#ifndef DS_TERM_PAIRS_H
#define DS_TERM_PAIRS_H

#include "term_state.h"

#define EACH_PARTNER(partner, s, place, list)                                          \
  for (int32_t partner = scope_at(s, term_at(s, (s)->current)->scope_of[place])->latest[list]; partner != NONE; \
       partner = term_at(s, partner)->earlier[list], (s)->base.work++)

static inline void multiply(term_search *s, ds_rule rule, int32_t margin, int32_t conditional) {
  const term *m = &term_at(s, margin)->term;
  term t = term_at(s, conditional)->term;
  t.outcomes = either(t.outcomes, m->outcomes);
  t.given = m->given;
  learn_term(s, &t, rule, margin, conditional);
}

/* Whether `part` has some but not all of the joint's outcomes, at the same values. */
static inline bool is_part_of(const term *part, const term *joint) {
  return within(part->outcomes, joint->outcomes) && !same(part->outcomes, joint->outcomes) &&
         same(both(joint->ones, part->outcomes), both(part->ones, part->outcomes)) &&
         same(both(joint->zeros, part->outcomes), both(part->zeros, part->outcomes));
}

/* Division is of use only where a fixed outcome rules out summing. */
static inline void divide_by_margin(term_search *s, ds_rule rule, int32_t joint, int32_t margin) {
  const term *m = &term_at(s, margin)->term;
  term t = term_at(s, joint)->term;
  if (!is_part_of(m, &t)) return;
  t.outcomes = minus(t.outcomes, m->outcomes);
  t.given = either(t.given, m->outcomes);
  if (s->all_subsets || overlap(t.outcomes, valued(&t))) learn_term(s, &t, rule, joint, margin);
}

static inline void divide_by_conditional(term_search *s, ds_rule rule, int32_t joint, int32_t conditional) {
  const term *c = &term_at(s, conditional)->term;
  term t = term_at(s, joint)->term;
  if (!is_part_of(c, &t) || !(s->all_subsets || overlap(c->outcomes, valued(c)))) return;
  if (overlap(c->outcomes, bound_together(s, &t))) return;
  t = (term){minus(t.outcomes, c->outcomes), t.actions, t.given, minus(t.ones, c->outcomes),
             minus(t.zeros, c->outcomes)};
  learn_term(s, &t, rule, joint, conditional);
}

/* P(Z | K, Y) and P(Y | K, Z) give P(Y | K). It needs every stratum to be possible, so no proxies. */
static inline void meet_terms(term_search *s, int32_t summed, int32_t kept) {
  const term *z = &term_at(s, summed)->term;
  term t = term_at(s, kept)->term;
  if (overlap(z->outcomes, either(t.outcomes, valued(z))) || overlap(variables_of(z), s->proxies)) return;
  t.given = minus(t.given, z->outcomes);
  learn_term(s, &t, DS_MEET, summed, kept);
}

static inline term loosened(term t, set z) {
  t.ones = minus(t.ones, z);
  t.zeros = minus(t.zeros, z);
  return t;
}

static inline int32_t find_partner(term_search *s, const term *t) {
  s->base.work += WORDS;
  int32_t found = table_find(&s->terms, t, sizeof *t, sizeof(term_record));
  return found != NONE && term_at(s, found)->expanded ? found : NONE;
}

static inline void complement(term_search *s, const term *t) {
  for (set rest = both(t->outcomes, valued(t)); any(rest);) {
    set z = only(take_first(&rest));
    term whole = loosened(*t, z), margin = whole;
    margin.outcomes = minus(t->outcomes, z);
    int32_t partner = any(margin.outcomes) ? find_partner(s, &margin) : NONE;
    if (partner != NONE || !any(margin.outcomes)) learn_term(s, &whole, DS_COMPLEMENT, s->current, partner);
  }
  /* Or this term is the margin, and the part with a fixed outcome came first. */
  for (set rest = minus(s->may_be_one, variables_of(t)); any(rest);) {
    int v = take_first(&rest);
    term whole = *t;
    whole.outcomes = with(t->outcomes, v);
    for (int value = has(s->may_be_zero, v) ? 0 : 1; value <= 1; value++) {
      term part = whole;
      *(value ? &part.ones : &part.zeros) = with(value ? t->ones : t->zeros, v);
      int32_t partner = find_partner(s, &part);
      if (partner != NONE) learn_term(s, &whole, DS_COMPLEMENT, partner, s->current);
    }
  }
}

static inline void join_cases(term_search *s, const term *t) {
  for (set rest = both(valued(t), s->may_be_zero); any(rest);) {
    int v = take_first(&rest);
    bool is_one = has(t->ones, v);
    term whole = loosened(*t, only(v)), other = whole;
    *(is_one ? &other.zeros : &other.ones) = with(is_one ? t->zeros : t->ones, v);
    int32_t partner = find_partner(s, &other);
    if (partner != NONE) learn_term(s, &whole, DS_CASES, is_one ? partner : s->current, is_one ? s->current : partner);
  }
}

static inline void apply_pairing(term_search *s, const term *t, ds_rule rule) {
  int32_t self = s->current;
  bool basic = is_basic(s, t), has_fixed_outcome = s->all_subsets || overlap(t->outcomes, valued(t));
  switch (rule) {
    case DS_TIMES_MARGIN:
      EACH_PARTNER(margin, s, BY_CONDITIONS, BASIC_BY_ALL) multiply(s, rule, margin, self);
      break;
    case DS_TIMES_CONDITIONAL:
      if (!basic) break;
      EACH_PARTNER(conditional, s, BY_ALL, BY_CONDITIONS) multiply(s, rule, self, conditional);
      break;
    case DS_DIVIDE_BY_MARGIN:
      if (!has_fixed_outcome) break;
      EACH_PARTNER(margin, s, BY_CONDITIONS, BASIC_BY_CONDITIONS) divide_by_margin(s, rule, self, margin);
      break;
    case DS_DIVIDE_BY_CONDITIONAL:
      if (!has_fixed_outcome) break;
      EACH_PARTNER(conditional, s, BY_ALL, BASIC_BY_ALL) divide_by_conditional(s, rule, self, conditional);
      break;
    case DS_DIVIDE_JOINT_AS_MARGIN:
      if (!basic) break;
      EACH_PARTNER(joint, s, BY_CONDITIONS, BY_CONDITIONS) divide_by_margin(s, rule, joint, self);
      break;
    case DS_DIVIDE_JOINT_AS_CONDITIONAL:
      if (!basic || !has_fixed_outcome) break;
      EACH_PARTNER(joint, s, BY_ALL, BY_ALL) divide_by_conditional(s, rule, joint, self);
      break;
    case DS_MEET:
      if (!basic) break;
      EACH_PARTNER(opposite, s, BY_ALL, BASIC_BY_ALL) {
        meet_terms(s, self, opposite);
        meet_terms(s, opposite, self);
      }
      break;
    case DS_COMPLEMENT: complement(s, t); break;
    case DS_CASES: join_cases(s, t); break;
    default: break;
  }
}

#endif
