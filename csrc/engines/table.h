/* Records of one size, numbered in the order of arrival and found by the words they begin with. */
#ifndef DS_TABLE_H
#define DS_TABLE_H

#include <string.h>

#include "../engine.h"

typedef struct {
  uint32_t tag;    /* the hash, so that a probe seldom has to read a record */
  uint32_t number; /* the record's number plus 1, or 0 in an empty slot */
} slot;

/* All zeros is an empty table. */
typedef struct {
  ds_block records, slots, old_slots;
  uint32_t capacity;
  uint32_t cleared, moved; /* how far a doubling has come */
  int32_t count;
} table;

#define FIRST_CAPACITY 64u
#define MOST_RECORDS (1 << 29)

/* Each word has a multiplier of its own, so the products do not wait for each other. */
static inline uint32_t hash_key(const void *key, size_t key_size) {
  uint64_t hash = 0, multiplier = 0x9e3779b97f4a7c15u;
  for (size_t at = 0; at < key_size; at += 8, multiplier *= 0xd6e8feb86659fd93u) {
    uint64_t word;
    memcpy(&word, (const char *)key + at, 8);
    hash += (word ^ word >> 29) * multiplier;
  }
  return (uint32_t)((hash ^ hash >> 32) * 0xd6e8feb86659fd93u >> 32);
}

static bool start_doubling(table *t, ds_memory *memory) {
  uint32_t capacity = t->capacity ? 2 * t->capacity : FIRST_CAPACITY;
  ds_block slots = {NULL, 0};
  if (t->count >= MOST_RECORDS) memory->failure = DS_MEMORY_LIMIT;
  if (!ds_reserve(memory, &slots, capacity * sizeof(slot))) return false;
  t->old_slots = t->slots;
  t->slots = slots;
  t->capacity = capacity;
  t->cleared = t->moved = 0;
  return true;
}

static inline bool is_doubling(const table *t) { return t->cleared < t->capacity || t->old_slots.data; }

static void continue_doubling(table *t, ds_memory *memory, uint32_t steps) {
  slot *slots = t->slots.data;
  if (t->cleared < t->capacity) {
    uint32_t count = t->capacity - t->cleared < steps ? t->capacity - t->cleared : steps;
    memset(slots + t->cleared, 0, count * sizeof(slot));
    t->cleared += count;
    return;
  }
  const slot *old = t->old_slots.data;
  for (; steps && t->moved < t->capacity / 2; steps--, t->moved++) {
    if (!old[t->moved].number) continue;
    uint32_t at = old[t->moved].tag & (t->capacity - 1);
    while (slots[at].number) at = (at + 1) & (t->capacity - 1);
    slots[at] = old[t->moved];
  }
  if (t->moved == t->capacity / 2) ds_block_free(memory, &t->old_slots);
}

/* Doubles a half-full table a piece at a time, so that even a huge one never holds up a pause. The
 * table may be used only after this has returned true. */
static inline bool table_ready(table *t, ds_search *search) {
  enum { PIECE = 1024 };
  if (!is_doubling(t) && (uint32_t)t->count > t->capacity / 2) start_doubling(t, &search->memory);
  while (is_doubling(t) && ds_may_go_on(search)) {
    continue_doubling(t, &search->memory, PIECE);
    search->work += t->capacity < PIECE ? 4 : PIECE / 8;
  }
  return !is_doubling(t) && !ds_failed(search);
}

static inline slot *probe(const table *t, const void *key, size_t key_size, size_t size, uint32_t tag) {
  slot *slots = t->slots.data;
  for (uint32_t at = tag & (t->capacity - 1);; at = (at + 1) & (t->capacity - 1)) {
    if (!slots[at].number) return &slots[at];
    if (slots[at].tag != tag) continue;
    if (!memcmp((const char *)t->records.data + (slots[at].number - 1) * size, key, key_size)) return &slots[at];
  }
}

/* The number of the record with this key, or NONE. */
static inline int32_t table_find(const table *t, const void *key, size_t key_size, size_t size) {
  if (!t->capacity) return NONE;
  return (int32_t)probe(t, key, key_size, size, hash_key(key, key_size))->number - 1;
}

/* The number of the record with this key, or NONE if memory ran out. A new record has only its key
 * filled in, and moves the others. */
static inline int32_t table_intern(table *t, ds_memory *memory, const void *key, size_t key_size, size_t size,
                                   bool *added) {
  *added = false;
  if ((uint32_t)t->count >= t->capacity - t->capacity / 8) {
    if (!start_doubling(t, memory)) return NONE;
    while (is_doubling(t)) continue_doubling(t, memory, UINT32_MAX);
  }
  uint32_t tag = hash_key(key, key_size);
  slot *found = probe(t, key, key_size, size, tag);
  if (found->number) return (int32_t)found->number - 1;
  size_t records = t->count < 32 && size < 256 ? 32 : (size_t)t->count + 1;
  if (!ds_reserve(memory, &t->records, records * size)) return NONE;
  memcpy((char *)t->records.data + (size_t)t->count * size, key, key_size);
  *found = (slot){tag, (uint32_t)++t->count};
  *added = true;
  return t->count - 1;
}

static void table_free(table *t, ds_memory *memory) {
  ds_block_free(memory, &t->records);
  ds_block_free(memory, &t->slots);
  ds_block_free(memory, &t->old_slots);
}

#endif
