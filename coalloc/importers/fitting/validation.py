"""Errors on data that a fit has not seen."""

from collections.abc import Callable
from typing import Any

import numpy as np

from coalloc_core.models import Array

FOLDS = 5


def cross_validated(predict: Callable[[Any, Any], Array], count: int, seed: int) -> Array:
    """A prediction for each row. `predict(seen, unseen)` fits on the rows of one index, and predicts the other's."""
    order = np.random.default_rng(seed).permutation(count)
    folds = np.array_split(order, FOLDS)
    predictions = np.concatenate([predict(np.setdiff1d(order, fold), fold) for fold in folds])
    return predictions[np.argsort(order)]


def rmse(predicted: Array, observed: Array) -> float:
    return float(np.sqrt(np.mean((predicted - observed) ** 2)))
