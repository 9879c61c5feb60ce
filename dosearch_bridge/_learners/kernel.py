"""The additive model with a smooth surface in several numbers at once, for what no sum of pairs can follow.

It is slow, so it is fitted only where near neighbours have like residuals.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from dosearch_bridge._learners.additive import plain_additive, searched, usual_link
from dosearch_bridge._learners.basis import ModelTerm
from dosearch_bridge._learners.learner import Job, Learner, Member

# Among more predictors than this, no row has near neighbours.
MOST_PREDICTORS = 10
NEIGHBOURS, SCREENED_ROWS = 8, 1500
# The z statistics that the neighbours must reach: in all the predictors, and in those that matter.
FAINT, CLEAR = 0.5, 3
# The widths that are tried, in standard deviations for each root of a dimension.
WIDTHS = (1.2, 0.6, 0.3)


class Kernel(Learner):
    def cross_fit(self, job: Job) -> Member | None:
        if job.task.is_smooth:
            return None
        additive = searched(job, usual_link(job.task))
        places = [i for i, encoder in enumerate(additive.basis.encoders) if encoder.has_line]
        if not 2 <= len(places) <= MOST_PREDICTORS or len(job.sample) < 10 * NEIGHBOURS:
            return None
        rows = slice(None, None, len(job.sample) // SCREENED_ROWS + 1)
        scores, cells = additive.scores[rows], job.batch.models[0, rows]
        ranks = {i: additive.expansion.block(ModelTerm("rank", (i,)))[rows, 0] for i in places}

        def likeness(among: list[int]) -> float:
            """Rows of one fold may be copies, or share a cluster, so they are not compared."""
            points = np.column_stack([ranks[i] for i in among])
            near = KDTree(points).query(points, NEIGHBOURS + 1)[1]
            products = scores[:, None] * scores[near] * (cells[:, None] != cells[near])
            return float(products.sum() / np.sqrt(2 * (products**2).sum() + 1e-300))

        if (best := likeness(places)) < FAINT:
            return None
        # A predictor that has no part in the surface only pushes neighbours apart.
        for place in list(places):
            fewer = [i for i in places if i != place]
            if len(fewer) > 1 and (found := likeness(fewer)) > best:
                places, best = fewer, found
        if best < CLEAR:
            return None
        tunings = [copy.copy(additive) for _ in WIDTHS]
        for tuning, width in zip(tunings, WIDTHS, strict=True):
            tuning.add([ModelTerm("kernel", tuple(places), width * np.sqrt(len(places)))])
        chosen = min(tunings, key=lambda tuning: tuning.expected_loss)
        plain = plain_additive(job)
        return replace(chosen.cross_fitted(f"{plain.method} with a kernel"), plain=plain)


LEARNERS = [Kernel()]
