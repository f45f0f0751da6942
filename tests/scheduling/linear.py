"""Large linear programs for the tests' own answers. SciPy 1.15's `linprog` takes minutes to hand back such a result."""

import highspy
import numpy as np


def best_point(gains, matrix, most, upper=np.inf):
    """The x from 0 to `upper` that maximises gains @ x, with matrix @ x at most `most`."""
    highs, matrix, count = highspy.Highs(), matrix.tocsr(), len(gains)
    highs.setOptionValue("output_flag", False)
    highs.addVars(count, np.zeros(count), np.zeros(count) + upper)
    highs.changeColsCost(count, np.arange(count), -gains)
    least = np.full(len(most), -np.inf)
    highs.addRows(len(most), least, np.array(most, float), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value)
