/* A node chooses its column among coarse bins, which is quick, and then its cut among the fine bins of that
 * column alone, which keeps a step sharp. */
#include "trees.h"

#include <math.h>
#include <string.h>

enum { FINE = 256, COARSE = 32, FINE_IN_COARSE = FINE / COARSE, ROWS_AT_ONCE = 256 };

/* Of some rows: the derivative of their log likelihood by the index, and its curvature. */
typedef struct {
  double score, information;
} sums;

typedef struct {
  const ds_boosting *task;
  sums *of_row;
  size_t *order; /* the training rows, with those of each node side by side */
  ds_node *tree;
  int32_t size;
  double least_information, least_gain;
} growth;

static size_t cells(const ds_boosting *task) { return task->columns * COARSE; }

size_t ds_boosting_bytes(const ds_boosting *task) {
  size_t histograms = ((size_t)task->depth + 1) * cells(task);
  return (task->rows + histograms) * sizeof(sums) + task->rows * sizeof(size_t);
}

static void add(sums *total, sums more) {
  total->score += more.score;
  total->information += more.information;
}

static sums without(sums total, sums part) {
  return (sums){total.score - part.score, total.information - part.information};
}

static void fill(const growth *g, sums *histogram, const size_t *rows, size_t count) {
  size_t columns = g->task->columns;
  memset(histogram, 0, cells(g->task) * sizeof(sums));
  for (size_t i = 0; i < count; i++) {
    const uint8_t *bins = g->task->bins + rows[i] * columns;
    sums own = g->of_row[rows[i]];
    for (size_t j = 0; j < columns; j++) add(&histogram[j * COARSE + bins[j] / FINE_IN_COARSE], own);
  }
}

/* Twice the log likelihood that the best cut gains, or 0 if none leaves enough on both sides. */
static double best_cut(const growth *g, const sums *bins, int32_t count, sums total, int32_t *cut) {
  double best = 0, mean = total.score / total.information;
  sums left = {0, 0};
  for (int32_t bin = 0; bin < count; bin++) {
    add(&left, bins[bin]);
    double right = total.information - left.information;
    if (right < g->least_information) break;
    double excess = left.score - mean * left.information;
    if (left.information >= g->least_information && excess * excess > best * left.information * right) {
      /* The margin settles ties in favour of the first, however the sums were rounded. */
      best = (1 + 1e-9) * excess * excess / (left.information * right);
      *cut = bin;
    }
  }
  return best * total.information;
}

/* Gives the node a column and a cut if a split is worth it, and then the sums of its left side. */
static int split(const growth *g, ds_node *node, const sums *histogram, const size_t *rows, size_t count,
                 sums total, sums *left) {
  size_t columns = g->task->columns, chosen = 0;
  int32_t cut = 0;
  double best = node == g->tree ? 0 : g->least_gain;
  int found = 0;
  for (size_t j = 0; j < columns; j++) {
    double gain = best_cut(g, histogram + j * COARSE, COARSE, total, &cut);
    if (gain > (1 + 1e-9) * best) best = gain, chosen = j, found = 1;
  }
  if (!found) return 0;
  sums fine[FINE] = {{0, 0}};
  for (size_t i = 0; i < count; i++) add(&fine[g->task->bins[rows[i] * columns + chosen]], g->of_row[rows[i]]);
  if (!(best_cut(g, fine, FINE, total, &cut) > 0)) return 0;
  node->column = (int32_t)chosen;
  node->cut = cut;
  for (int32_t bin = 0; bin <= cut; bin++) add(left, fine[bin]);
  return 1;
}

/* Puts the rows that go left first, and counts them. */
static size_t divide(const growth *g, const ds_node *node, size_t *rows, size_t count) {
  size_t left = 0;
  for (size_t i = 0; i < count; i++) {
    size_t row = rows[i];
    rows[i] = rows[left];
    rows[left] = row;
    left += g->task->bins[row * g->task->columns + (size_t)node->column] <= node->cut;
  }
  return left;
}

/* The node's histogram is used up. The memory after it is free for those of its descendants. */
static int32_t grow(growth *g, int32_t place, int32_t depth, sums *histogram, size_t *rows, size_t count,
                    sums total) {
  ds_node *node = &g->tree[place];
  *node = (ds_node){0, FINE, place, 0, g->task->rate * total.score / total.information};
  sums sides[2] = {{0, 0}, {0, 0}};
  if (depth == g->task->depth || !split(g, node, histogram, rows, count, total, &sides[0])) return 0;
  sides[1] = without(total, sides[0]);
  node->left = g->size;
  g->size += 2;
  size_t left = divide(g, node, rows, count);
  size_t *starts[2] = {rows, rows + left}, counts[2] = {left, count - left};
  /* Only the smaller side's rows are read. The larger side's histogram is what remains. */
  int32_t small = counts[1] < counts[0], large = !small;
  sums *next = histogram + cells(g->task);
  if (depth + 1 < g->task->depth) {
    fill(g, next, starts[small], counts[small]);
    for (size_t cell = 0; cell < cells(g->task); cell++) histogram[cell] = without(histogram[cell], next[cell]);
  }
  int32_t first = grow(g, node->left + small, depth + 1, next, starts[small], counts[small], sides[small]);
  int32_t second = grow(g, node->left + large, depth + 1, histogram, starts[large], counts[large], sides[large]);
  return node->height = 1 + (first > second ? first : second);
}

static sums sums_of(ds_link link, double target, double index, double weight) {
  if (link == DS_IDENTITY) return (sums){weight * (target - index), weight};
  double mean = link == DS_LOGIT ? 1 / (1 + exp(-index)) : exp(index < 20 ? index : 20);
  double slope = link == DS_LOGIT ? mean * (1 - mean) : mean;
  /* A row that is badly fitted would ask for a huge step. More weight makes it ask for a moderate one. */
  double least = fabs(target - mean) / 10 + 1e-9;
  return (sums){weight * (target - mean), weight * (slope > least ? slope : least)};
}

void ds_boost(const ds_boosting *task, double *index, ds_node *trees, size_t count, void *workspace) {
  sums *of_row = workspace, *histogram = of_row + task->rows;
  size_t *order = (size_t *)(histogram + ((size_t)task->depth + 1) * cells(task));
  for (size_t number = 0; number < count; number++) {
    size_t used = 0;
    sums total = {0, 1e-300};
    double squares = 0;
    for (size_t row = 0; row < task->rows; row++) {
      if (!(task->weights[row] > 0)) continue;
      of_row[row] = sums_of(task->link, task->target[row], index[row], task->weights[row]);
      add(&total, of_row[row]);
      squares += of_row[row].score * of_row[row].score;
      order[used++] = row;
    }
    double least_information = task->least_rows * total.information / (double)(used ? used : 1);
    double least_gain = task->least_gain * squares / total.information;
    growth g = {task, of_row, order, trees + (number << (task->depth + 1)), 1, least_information, least_gain};
    fill(&g, histogram, order, used);
    grow(&g, 0, 0, histogram, order, used, total);
    ds_add_trees(task, index, g.tree, 1);
  }
}

/* Many rows go down a tree level by level, so that the processor need not wait for any one of them. */
void ds_add_trees(const ds_boosting *task, double *index, const ds_node *trees, size_t count) {
  for (size_t start = 0; start < task->rows; start += ROWS_AT_ONCE) {
    size_t rows = task->rows - start < ROWS_AT_ONCE ? task->rows - start : ROWS_AT_ONCE;
    const uint8_t *bins = task->bins + start * task->columns;
    for (size_t number = 0; number < count; number++) {
      const ds_node *tree = trees + (number << (task->depth + 1));
      int32_t places[ROWS_AT_ONCE] = {0};
      for (int32_t level = 0; level < tree->height; level++) {
        for (size_t i = 0; i < rows; i++) {
          const ds_node *node = &tree[places[i]];
          places[i] = node->left + (bins[i * task->columns + (size_t)node->column] > node->cut);
        }
      }
      for (size_t i = 0; i < rows; i++) index[start + i] += tree[places[i]].value;
    }
  }
}
