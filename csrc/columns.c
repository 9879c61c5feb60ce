#include "columns.h"

#include <string.h>

/* Defines a sieve that works on a column in lanes of that type. */
#define DEFINE_SIEVE(name, lane)                                                                      \
  static int32_t name(const ds_column *page, int32_t count, const ds_filter *filter, ds_column *passed) { \
    enum { LANES = sizeof(ds_column) / sizeof(lane) };                                                \
    const int32_t *wanted = filter->columns, *barred = wanted + filter->wanted;                       \
    for (int32_t number = 0; number < count; number++, page += filter->page_columns) {                \
      lane left[LANES];                                                                               \
      memset(left, 0, sizeof left);                                                                   \
      for (int32_t k = 0; k < filter->wanted; k++)                                                    \
        for (int i = 0; i < LANES; i++) left[i] |= ((const lane *)&page[wanted[k]])[i];               \
      for (int32_t k = 0; k < filter->barred; k++)                                                    \
        for (int i = 0; i < LANES; i++) left[i] &= ~((const lane *)&page[barred[k]])[i];              \
      memcpy(passed, left, sizeof left);                                                              \
      uint64_t bits = 0;                                                                              \
      for (int i = 0; i < COLUMN_WORDS; i++) bits |= passed->word[i];                                 \
      if (bits) return number;                                                                        \
    }                                                                                                 \
    return count;                                                                                     \
  }

DEFINE_SIEVE(scalar_sieve, uint64_t)

#ifdef __GNUC__
#define VECTOR(bytes) __attribute__((vector_size(bytes), may_alias))
typedef uint64_t lane_128 VECTOR(16);
DEFINE_SIEVE(vector_sieve, lane_128)
#endif

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define HAS_AVX_SIEVES
typedef uint64_t lane_256 VECTOR(32);
typedef uint64_t lane_512 VECTOR(64);
__attribute__((target("avx2"))) DEFINE_SIEVE(avx2_sieve, lane_256)
__attribute__((target("avx512f"))) DEFINE_SIEVE(avx512_sieve, lane_512)
#endif

ds_sieve *ds_sieve_of(int32_t vector_bits) {
  switch (vector_bits) {
    case 64: return scalar_sieve;
#ifdef __GNUC__
    case 128: return vector_sieve;
#endif
#ifdef HAS_AVX_SIEVES
    case 256: return __builtin_cpu_supports("avx2") ? avx2_sieve : NULL;
    case 512: return __builtin_cpu_supports("avx512f") ? avx512_sieve : NULL;
#endif
    default: return NULL;
  }
}

ds_sieve *ds_best_sieve(void) {
  int32_t vector_bits = 512;
  while (!ds_sieve_of(vector_bits)) vector_bits /= 2;
  return ds_sieve_of(vector_bits);
}
