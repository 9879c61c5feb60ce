/* Every allocation of a search: counted against its limit, and never fatal. */
#ifndef DS_ALLOCATION_H
#define DS_ALLOCATION_H

#include <stdbool.h>

#include "dosearch.h"

typedef struct {
  void *(*reallocate)(void *block, size_t size);
  size_t used, limit;
  ds_status failure; /* DS_RUNNING until an allocation fails; a search then stops for good */
} ds_memory;

/* A growing block. All zeros is an empty one. */
typedef struct {
  void *data;
  size_t bytes;
} ds_block;

ds_memory ds_memory_for(const ds_problem *problem);
bool ds_block_grow(ds_memory *memory, ds_block *block, size_t bytes);
void ds_block_free(ds_memory *memory, ds_block *block);

/* Makes room for `bytes`, keeping the contents. */
static inline bool ds_reserve(ds_memory *memory, ds_block *block, size_t bytes) {
  return bytes <= block->bytes || ds_block_grow(memory, block, bytes);
}

#endif
