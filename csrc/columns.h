/* The class engine's index. For each property and variable, a column has one bit per stored class, so
 * that a few wide ANDs test 512 partners at once. */
#ifndef DS_COLUMNS_H
#define DS_COLUMNS_H

#include <stddef.h>
#include <stdint.h>

enum { COLUMN_WORDS = 8, PAGE_CLASSES = 64 * COLUMN_WORDS };

/* One column's bits for one page of classes. It must lie at a multiple of its size. */
typedef struct {
  uint64_t word[COLUMN_WORDS];
} ds_column;

/* A class passes if it is in one of the first `wanted` columns, and in none of the `barred` after them. */
typedef struct {
  const int32_t *columns;
  int32_t wanted, barred;
  size_t page_columns;
} ds_filter;

/* Finds the first of that many pages on which a class passes, and writes those that do. Returns the
 * number of pages before it, or `count` if there is none. */
typedef int32_t ds_sieve(const ds_column *pages, int32_t count, const ds_filter *filter, ds_column *passed);

/* The version for vectors of 64 (plain words), 128, 256 or 512 bits. NULL if this processor lacks them. */
ds_sieve *ds_sieve_of(int32_t vector_bits);

/* The version with the widest vectors that this processor has. */
ds_sieve *ds_best_sieve(void);

#endif
