"""Weighting by the misfit variance of each class of data, such as one coil pair's quadrature.

After Song and Kim, "An efficient 2.5D inversion of loop-loop electromagnetic data". Residuals are in units of
the given errors here, and `classes` numbers each one's class.
"""

import numpy as np

from slingram.inversion.problem import Array, Index

COOLING = 0.05  # a step aims at no less than this share of the present misfit
_EXCUSED_BIAS = 0.5  # of its square


def class_variance(
    classes: Index, foreseen: Array, squares_now: Array, freedom: Array, stated: bool
) -> Array:
    """Each datum's factor on its variance, from the residuals that the linear solution foresaw.

    A class leans on the usual value by three degrees of freedom. Its bias is excused only in part, since a
    search that excused it all would not try to fit it. And where most classes are biased, one that happens
    to fit is hardly better calibrated than they are; trusting it would give it the whole model.
    """
    parts = foreseen, foreseen**2, squares_now, freedom, squares_now > 0
    total, squares, now, free, count = (np.bincount(classes, part) for part in parts)
    if not count.any():
        return np.ones(len(classes))
    bias = (total / count.clip(1)) ** 2
    misfit = np.maximum(squares - (1 - _EXCUSED_BIAS) * bias * (count - 1).clip(0), COOLING * now)
    usual = np.median((misfit / free.clip(1))[count > 0])
    own = (misfit + 3 * usual) / (free.clip(0) + 3)
    if stated:  # or the class that sees the finest detail, and is fitted last, would be written off as noise
        own = np.minimum(own, np.sqrt(own * usual))
    return np.maximum(own, _EXCUSED_BIAS * np.quantile(bias[count > 0], 0.5, method="lower"))[classes]


def early_slack(classes: Index, squares_now: Array, given: Array, variance: Array) -> Array:
    """Added to each variance while the fit is far off, and alike in the data's units throughout a class.

    Otherwise a few very small errors make a narrow, curved valley that steps can only creep along.
    `given` is one over each error.
    """
    count = np.bincount(classes, given > 0).clip(1)
    usual = np.bincount(classes, squares_now / given.clip(1e-150) ** 2) / count
    excess = 1 - 1.5 / _EXCUSED_BIAS * count / np.bincount(classes, squares_now / variance).clip(1e-300)
    return COOLING * (usual * excess.clip(0))[classes] * given**2


def bias_share(classes: Index, residual: Array) -> float:
    """The part of the misfit that is a steady bias of its class; a misfit within the errors counts less."""
    bias = np.bincount(classes, residual) ** 2 / np.bincount(classes).clip(1)
    return float(bias.sum() / max(residual @ residual, len(residual), 1))
