/* The class engine's index. For each property and variable, a column has one bit per stored class, so
 * that a few wide ANDs test 512 partners at once. */
#ifndef DS_COLUMNS_H
#define DS_COLUMNS_H

#include <stdbool.h>
#include <stdint.h>

enum { COLUMN_WORDS = 8, PAGE_CLASSES = 64 * COLUMN_WORDS };

/* One column's bits for one page of classes. */
typedef struct {
  uint64_t word[COLUMN_WORDS];
} ds_column;

/* A class passes if it is in one of the first `wanted` columns, and in none of the `barred` after them. */
typedef struct {
  const int32_t *columns;
  int32_t wanted, barred;
} ds_filter;

/* Writes the classes of a page that pass, and says whether there are any. */
typedef bool ds_sieve(const ds_column *page, const ds_filter *filter, ds_column *passed);

/* The version with the widest vectors that this processor has. */
ds_sieve *ds_best_sieve(void);

#endif
