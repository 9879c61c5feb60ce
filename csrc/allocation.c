#include "allocation.h"

#include <stdlib.h>

static void *standard_reallocate(void *block, size_t size) {
  if (size) return realloc(block, size);
  free(block);
  return NULL;
}

ds_memory ds_memory_for(const ds_problem *problem) {
  ds_memory memory = {problem->reallocate, 0, problem->memory_limit, DS_RUNNING};
  if (!memory.reallocate) memory.reallocate = standard_reallocate;
  return memory;
}

bool ds_block_grow(ds_memory *memory, ds_block *block, size_t bytes) {
  if (memory->failure != DS_RUNNING) return false;
  size_t room = memory->limit - memory->used;
  size_t needed = bytes - block->bytes;
  if (needed > room) {
    memory->failure = DS_MEMORY_LIMIT;
    return false;
  }
  /* Double while there is plenty of room, so that one block's slack never takes what others need. */
  size_t spare = block->bytes < room / 8 ? block->bytes : room / 8;
  size_t added = needed > spare ? needed : spare;
  void *data = memory->reallocate(block->data, block->bytes + added);
  if (!data) {
    memory->failure = DS_OUT_OF_MEMORY;
    return false;
  }
  block->data = data;
  block->bytes += added;
  memory->used += added;
  return true;
}

void ds_block_free(ds_memory *memory, ds_block *block) {
  if (block->data) memory->reallocate(block->data, 0);
  memory->used -= block->bytes;
  *block = (ds_block){NULL, 0};
}
