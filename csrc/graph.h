/* An acyclic graph with directed and bidirected edges. */
#ifndef DS_GRAPH_H
#define DS_GRAPH_H

#include "engine.h"
#include "set.h"

typedef struct {
  set parents, children, siblings;
} vertex;

typedef struct {
  int variables;
  int walk_cost; /* one walk through the graph, in units of work */
  vertex *at;
  ds_block storage;
} graph;

static bool read_graph(graph *g, ds_memory *memory, const uint64_t **from, int variables) {
  if (!ds_reserve(memory, &g->storage, (size_t)variables * sizeof(vertex))) return false;
  g->variables = variables;
  g->walk_cost = 1 + variables * WORDS / 16;
  g->at = memset(g->storage.data, 0, (size_t)variables * sizeof(vertex));
  for (int v = 0; v < variables; v++) {
    g->at[v].parents = read_set(from, variables);
    for (set rest = g->at[v].parents; any(rest);) {
      vertex *parent = &g->at[take_first(&rest)];
      parent->children = with(parent->children, v);
    }
  }
  for (int v = 0; v < variables; v++) g->at[v].siblings = read_set(from, variables);
  return true;
}

/* `start` and its ancestors, where the edges into `cut` are gone. Members of `cut` can be among them. */
static inline set ancestors(const graph *g, set start, set cut) {
  set found = start;
  for (set waiting = minus(start, cut); any(waiting);) {
    set fresh = minus(g->at[take_first(&waiting)].parents, found);
    found = either(found, fresh);
    waiting = either(waiting, minus(fresh, cut));
  }
  return found;
}

#endif
