/* Gradient boosting of regression trees, on columns that were cut into 256 ordered bins.
 *
 * An estimate fits dozens of small ensembles, and a general library spends most of that time outside its
 * loops. Nothing here allocates, and nothing is random. */
#ifndef DS_TREES_H
#define DS_TREES_H

#include <stddef.h>
#include <stdint.h>

/* How the sum of the trees, the index, gives the mean. */
typedef enum { DS_IDENTITY, DS_LOGIT, DS_LOG } ds_link;

/* A row goes on to node `left`, or to the one after it if its bin in `column` is above `cut`. A leaf leads
 * to itself, and is `height` 0. A tree of some depth has room for 2 << depth nodes, and its root comes first. */
typedef struct {
  int32_t column, cut, left, height;
  double value;
} ds_node;

typedef struct {
  size_t rows, columns;
  const uint8_t *bins;            /* row by row */
  const double *target, *weights; /* a row of weight 0 is held out */
  ds_link link;
  int32_t depth;
  double rate;       /* the share of each Newton step that is taken */
  double least_rows; /* a leaf holds as much information as so many average rows */
  double least_gain; /* below the root, the chi-squared statistic that a split must reach */
} ds_boosting;

size_t ds_boosting_bytes(const ds_boosting *task);
/* Grows `count` more trees, and adds them to the index of every row. */
void ds_boost(const ds_boosting *task, double *index, ds_node *trees, size_t count, void *workspace);
/* Adds trees to the index. Of the task it reads only the bins and the depth. */
void ds_add_trees(const ds_boosting *task, double *index, const ds_node *trees, size_t count);

#endif
