#include "columns.h"

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define CHOOSE_AT_RUN_TIME
#define SHARED_BODY static inline __attribute__((always_inline))
#else
#define SHARED_BODY static inline
#endif

SHARED_BODY bool sieve(const ds_column *page, const ds_filter *filter, ds_column *passed) {
  ds_column wanted = {{0}}, barred = {{0}};
  const int32_t *column = filter->columns;
  for (int32_t k = 0; k < filter->wanted; k++, column++)
    for (int i = 0; i < COLUMN_WORDS; i++) wanted.word[i] |= page[*column].word[i];
  for (int32_t k = 0; k < filter->barred; k++, column++)
    for (int i = 0; i < COLUMN_WORDS; i++) barred.word[i] |= page[*column].word[i];
  uint64_t bits = 0;
  for (int i = 0; i < COLUMN_WORDS; i++) bits |= passed->word[i] = wanted.word[i] & ~barred.word[i];
  return bits != 0;
}

static bool plain_sieve(const ds_column *page, const ds_filter *filter, ds_column *passed) {
  return sieve(page, filter, passed);
}

#ifdef CHOOSE_AT_RUN_TIME
__attribute__((target("avx2"))) static bool avx2_sieve(const ds_column *page, const ds_filter *filter,
                                                       ds_column *passed) {
  return sieve(page, filter, passed);
}

__attribute__((target("avx512f"))) static bool avx512_sieve(const ds_column *page, const ds_filter *filter,
                                                            ds_column *passed) {
  return sieve(page, filter, passed);
}
#endif

ds_sieve *ds_best_sieve(void) {
#ifdef CHOOSE_AT_RUN_TIME
  if (__builtin_cpu_supports("avx512f")) return avx512_sieve;
  if (__builtin_cpu_supports("avx2")) return avx2_sieve;
#endif
  return plain_sieve;
}
