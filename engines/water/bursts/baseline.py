"""Each sensor's usual residual, and how far the newest residuals are from it.

A model is never exact, and its error changes with the load and the pumps. So the usual residual is a Bayesian
linear regression on the principal components of what the model expects the sensors to read. Its prior, and
the noise that sensors share, come from the hydraulics. A state that the history has not seen therefore widens
the error bars, and raises no alarm.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from engines.jit import Array

COMPONENTS = 5
# Prior standard deviations of the model's error, as shares of the change that the model expects: for all
# sensors alike, for a neighbourhood, and for one sensor.
SHARED_ERROR, LOCAL_ERROR, OWN_ERROR = 0.3, 0.1, 0.03
# The share of that error which may not follow a straight line.
NONLINEAR_SHARE = 0.5
# A sensor's offset is not known beforehand. This is in units of its noise.
OFFSET = 1e4
# A period whose misfit is about this many standard deviations above the median is not learnt from.
OUTLIER_SCORE = 4


class Record(NamedTuple):
    """Means over successive periods, with a row for each period and a column for each sensor."""

    residuals: Array
    modelled: Array
    weights: Array
    """How many readings each period had, as a share of the usual number."""

    def part(self, periods: slice | Array) -> "Record":
        return Record(self.residuals[periods], self.modelled[periods], self.weights[periods])

    def of_sensors(self, sensors: Array) -> "Record":
        return Record(self.residuals[:, sensors], self.modelled[:, sensors], self.weights)


class Covariances(NamedTuple):
    """What the hydraulics say of the residuals. Each has a row and a column for each sensor."""

    noise: Array
    """Of the sensors' own noise and of random demand, for one period."""
    wander: Array
    """Of changes that last for hours and are no leak, such as a warm day's demand."""
    model_error: Array
    """Of wrong roughness and demands, up to a factor."""

    def of_sensors(self, sensors: Array) -> "Covariances":
        return Covariances(*(matrix[np.ix_(sensors, sensors)] for matrix in self))


class Deviation(NamedTuple):
    """How far some recent periods are from their usual residuals."""

    mean: Array
    whitener: Array
    """It turns a vector over the sensors into independent standard scores of `mean`."""
    periods: Array
    """The deviation in each period."""


class Baseline:
    """The usual residuals, learnt from the first `learnt` periods of a record."""

    def __init__(self, record: Record, learnt: int, covariances: Covariances) -> None:
        self._record, self._learnt, self._covariances = record, learnt, covariances
        sensors = record.residuals.shape[1]
        self._features, loadings = _features(record.modelled, learnt, np.sqrt(covariances.noise.diagonal()))
        # In units that make the noise white, the likelihood of the coefficients is a Kronecker product.
        self._root = np.linalg.cholesky(covariances.noise)
        self._whiten = whiten = linalg.solve_triangular(self._root, np.eye(sensors), lower=True)
        priors = (whiten @ _prior(loading, covariances) @ whiten.T for loading in loadings)
        precisions = (np.linalg.inv(prior + 1e-6 * np.eye(sensors)) for prior in priors)
        self._prior_precision = linalg.block_diag(np.eye(sensors) / OFFSET**2, *precisions)

        self.errors = self._fit(record.weights[:learnt])
        """The residual of each period, less its usual value."""
        # A passing event, such as a hydrant's draw or a pump that the model had wrong, is not usual.
        misfits = ((self.errors[:learnt] @ whiten.T) ** 2).sum(1) * record.weights[:learnt]
        self._is_usual = misfits <= np.median(misfits) * (
            1 + OUTLIER_SCORE * np.sqrt(2 / sensors) + 8 / sensors
        )
        if not self._is_usual.all():
            self.errors = self._fit(record.weights[:learnt] * self._is_usual)

    def _fit(self, weights: Array) -> Array:
        """Learn from the periods by these weights, and return the errors of all periods."""
        residuals, sensors = self._record.residuals, len(self._root)
        past, centred = self._features[: self._learnt], residuals - residuals[: self._learnt].mean(0)
        precision = self._prior_precision + np.kron(past.T * weights @ past, np.eye(sensors))
        self._posterior = linalg.cho_factor(precision, lower=True, check_finite=False)
        evidence = past.T * weights @ centred[: self._learnt] @ self._whiten.T
        coefficients = linalg.cho_solve(self._posterior, evidence.ravel(), check_finite=False)
        errors: Array = centred - self._features @ coefficients.reshape(-1, sensors) @ self._root.T
        return errors

    def deviation(self, first: int, end: int | None = None) -> Deviation:
        """Return the deviation of the periods from `first` up to `end`, none of which was learnt from."""
        periods, root = slice(first, end), self._root
        weights = self._record.weights[periods]
        shares, count = weights / weights.sum(), float(weights.sum())
        mixing = np.kron(shares @ self._features[periods], root).T
        unknown = mixing.T @ linalg.cho_solve(self._posterior, mixing, check_finite=False)
        usual = self._widened(self._covariances.noise / count + self._covariances.wander, len(weights))
        lower = np.linalg.cholesky(usual + unknown + self._unfamiliar(periods, shares))
        whitener = linalg.solve_triangular(lower, np.eye(len(root)), lower=True, check_finite=False)
        return Deviation(shares @ self.errors[periods], whitener, self.errors[periods])

    def _unfamiliar(self, periods: slice, shares: Array) -> Array:
        """Return the covariance of what a linear law misses, judged by the most alike of the past periods."""
        modelled, noise = self._record.modelled, np.sqrt(self._covariances.noise.diagonal())
        gaps = modelled[periods, None] - modelled[: self._learnt]
        nearest = ((gaps / noise) ** 2).sum(2).argmin(1)
        gap, missed = shares @ gaps[np.arange(len(nearest)), nearest], shares @ self.errors[nearest]
        covariance: Array = NONLINEAR_SHARE**2 * _prior(gap, self._covariances) + np.outer(missed, missed)
        return covariance

    def _widened(self, covariance: Array, length: int) -> Array:
        """Widen a covariance in each direction in which means over `length` past periods varied more."""
        errors = self.errors[: self._learnt][self._is_usual]
        if len(errors) < 2 * length:
            return covariance
        sums = np.cumsum(np.vstack([np.zeros(len(covariance)), errors]), 0)
        root = np.linalg.cholesky(covariance)
        means = linalg.solve_triangular(root, (sums[length:] - sums[:-length]).T / length, lower=True)
        variances, directions = np.linalg.eigh(means @ means.T / means.shape[1])
        # Chance alone spreads the variances of a small sample up to this edge (Marchenko and Pastur).
        edge = (1 + np.sqrt(len(covariance) * length / len(errors))) ** 2
        spread = root @ directions
        widened: Array = spread * np.maximum(1, variances - edge + 1) @ spread.T
        return widened


def _features(modelled: Array, learnt: int, noise: Array) -> tuple[Array, Array]:
    """Return a constant and the principal components of each period, and each component's loadings."""
    changes = modelled - modelled[:learnt].mean(0)
    scale = np.hypot(changes.std(0), noise)
    scores, sizes, directions = np.linalg.svd(changes / scale, full_matrices=False)
    kept = min(COMPONENTS, int(np.count_nonzero(sizes > 1e-6)))
    unit = np.sqrt(len(modelled))
    loadings = sizes[:kept, None] * directions[:kept] * scale / unit
    return np.column_stack([np.ones(len(modelled)), scores[:, :kept] * unit]), loadings


def _prior(loading: Array, covariances: Covariances) -> Array:
    """Return the prior covariance of the residual that goes with one principal component."""
    variances, model_error = covariances.noise.diagonal(), covariances.model_error
    size = (loading**2 / variances).sum() / max((model_error.diagonal() / variances).sum(), 1e-12)
    shared, own = np.outer(loading, loading), np.diag(loading**2)
    prior: Array = SHARED_ERROR**2 * shared + LOCAL_ERROR**2 * size * model_error + OWN_ERROR**2 * own
    return prior
