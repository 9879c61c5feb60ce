/* Sets of variables, WORDS words wide. The engines are compiled once for each width, so that with
 * one word a set is a register. */
#ifndef DS_SET_H
#define DS_SET_H

#include <stdbool.h>
#include <string.h>

#include "bits.h"

typedef struct {
  uint64_t word[WORDS];
} set;

#define EACH_WORD(i) for (int i = 0; i < WORDS; i++)

static const set NOTHING = {{0}};

static inline set either(set a, set b) {
  EACH_WORD(i) a.word[i] |= b.word[i];
  return a;
}

static inline set both(set a, set b) {
  EACH_WORD(i) a.word[i] &= b.word[i];
  return a;
}

static inline set minus(set a, set b) {
  EACH_WORD(i) a.word[i] &= ~b.word[i];
  return a;
}

static inline bool any(set a) {
  uint64_t bits = 0;
  EACH_WORD(i) bits |= a.word[i];
  return bits != 0;
}

static inline bool overlap(set a, set b) { return any(both(a, b)); }
static inline bool within(set part, set whole) { return !any(minus(part, whole)); }
static inline bool same(set a, set b) { return !memcmp(&a, &b, sizeof a); }

static inline int word_of(int v) { return WORDS == 1 ? 0 : v >> 6; }
static inline bool has(set a, int v) { return a.word[word_of(v)] >> (v & 63) & 1; }

static inline set with(set a, int v) {
  a.word[word_of(v)] |= (uint64_t)1 << (v & 63);
  return a;
}

static inline set without(set a, int v) {
  a.word[word_of(v)] &= ~((uint64_t)1 << (v & 63));
  return a;
}

static inline set only(int v) { return with(NOTHING, v); }

static inline int size_of(set a) {
  int count = 0;
  EACH_WORD(i) count += count_bits(a.word[i]);
  return count;
}

/* Removes and returns the lowest member of a set that is not empty. */
static inline int take_first(set *a) {
  int i = 0;
  while (i < WORDS - 1 && !a->word[i]) i++;
  int v = i * 64 + lowest_bit(a->word[i]);
  a->word[i] &= a->word[i] - 1;
  return v;
}

/* Counts through the subsets of `whole`, from NOTHING and round to NOTHING. */
static inline set next_subset(set part, set whole) {
  EACH_WORD(i) {
    part.word[i] = (part.word[i] - whole.word[i]) & whole.word[i];
    if (part.word[i]) break;
  }
  return part;
}

/* The caller's sets have only as many words as its variables need. */
static inline set read_set(const uint64_t **from, int variables) {
  set a = NOTHING;
  for (int i = 0; i < WORDS && i * 64 < variables; i++) a.word[i] = *(*from)++;
  return a;
}

static inline void write_set(uint64_t **to, int variables, set a) {
  for (int i = 0; i < WORDS && i * 64 < variables; i++) *(*to)++ = a.word[i];
}

#endif
