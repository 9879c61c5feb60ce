/* A bucket queue of record numbers: lowest priority first, and earliest among equals. */
#ifndef DS_QUEUE_H
#define DS_QUEUE_H

#include <string.h>

#include "../engine.h"

typedef struct {
  int32_t first, last;
} bucket;

typedef struct {
  ds_block buckets, next;
  int32_t bucket_count, lowest, waiting;
} queue;

static bool queue_start(queue *q, ds_memory *memory, int32_t bucket_count) {
  if (!ds_reserve(memory, &q->buckets, (size_t)bucket_count * sizeof(bucket))) return false;
  memset(q->buckets.data, 0xff, (size_t)bucket_count * sizeof(bucket)); /* NONE throughout */
  q->bucket_count = bucket_count;
  return true;
}

/* Each record may be pushed once. Priorities past the last bucket share it. */
static inline void queue_push(queue *q, ds_memory *memory, int32_t record, int32_t priority) {
  if (!ds_reserve(memory, &q->next, ((size_t)record + 64) * sizeof(int32_t))) return;
  if (priority >= q->bucket_count) priority = q->bucket_count - 1;
  int32_t *next = q->next.data;
  bucket *b = (bucket *)q->buckets.data + priority;
  next[record] = NONE;
  if (b->first == NONE)
    b->first = record;
  else
    next[b->last] = record;
  b->last = record;
  if (priority < q->lowest) q->lowest = priority;
  q->waiting++;
}

/* The queue must not be empty. */
static inline int32_t queue_pop(queue *q) {
  bucket *buckets = q->buckets.data;
  while (buckets[q->lowest].first == NONE) q->lowest++;
  int32_t record = buckets[q->lowest].first;
  buckets[q->lowest].first = ((int32_t *)q->next.data)[record];
  q->waiting--;
  return record;
}

static void queue_free(queue *q, ds_memory *memory) {
  ds_block_free(memory, &q->buckets);
  ds_block_free(memory, &q->next);
}

#endif
