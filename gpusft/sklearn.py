"""`fit` as an estimator of scikit-learn. This module needs the extra ``sklearn``."""

import warnings
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
import scipy.special

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "gpusft.sklearn needs scikit-learn 1.6 or later: install gpusft's 'sklearn' extra"
    ) from error

from ._adaptive import fit
from ._arrays import Device
from ._backend import BackendChoice, to_host
from ._errors import AssumptionWarning
from ._inputs import Inputs, InputsLike, PeriodicLike, TableLike, default_inputs

__all__ = ["SurrogateRegressor"]


def _has_text(table: object) -> bool:
    """Whether it is a frame with a column of labels, which scikit-learn's checks would refuse."""
    kinds = getattr(table, "dtypes", ()) if hasattr(table, "iloc") and np.ndim(table) == 2 else ()  # type: ignore[arg-type]
    return any(kind.kind in "OSUT" for kind in kinds)


class SurrogateRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """A regressor for few, costly and fairly smooth rows. It calls `gpusft.fit`.

    It needs no scaling or encoding before it: a DataFrame's columns of text are labels.

    Parameters
    ----------
    inputs : list, mapping or Inputs, optional
        The distributions of the features. A mapping may name only some. By default each is
        uniform over its range, or has the labels of the rows.
    periodic : bool, or sequence of bools or of names, optional
        The features in which the target is periodic.
    form : {"auto", "series"}, default "auto"
        "series" is several times as quick, and usually less accurate.
    terms : int, optional
        The most terms of a series.
    backend : {"numpy", "cupy", "auto"} or array API namespace, default "numpy"
        The library of the fit's large products. Predictions are NumPy's arrays.
    device : optional
        A device of that library.
    max_memory : int, optional
        Bytes of working memory.
    random_state : int or numpy.random.RandomState, optional
        It chooses the rows that measure the error.

    Attributes
    ----------
    result_ : Result
        The surrogate, with its errors, statistics and plots. Its ``message`` says if the features
        are dependent or uneven, which matters to those statistics but not to predictions.
    n_features_in_ : int
    feature_names_in_ : ndarray
        Only after a fit to a DataFrame.
    """

    def __init__(
        self,
        inputs: InputsLike | Inputs | None = None,
        *,
        periodic: PeriodicLike | None = None,
        form: Literal["auto", "series"] = "auto",
        terms: int | None = None,
        backend: BackendChoice = "numpy",
        device: Device = None,
        max_memory: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.inputs, self.periodic, self.form, self.terms = inputs, periodic, form, terms
        self.backend, self.device, self.max_memory = backend, device, max_memory
        self.random_state = random_state

    def _points(self, X: TableLike, reset: bool) -> Any:
        """With names if it had them in the fit."""
        if _has_text(X):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        x = validate_data(self, X, reset=reset, dtype=np.float64)
        named = hasattr(self, "feature_names_in_")
        return dict(zip(self.feature_names_in_, x.T, strict=True)) if named else x

    def _all_inputs(self, x: Any) -> InputsLike | Inputs | None:
        """`gpusft.fit` would ignore a feature that they do not name."""
        given = self.inputs
        named = given.names if isinstance(given, Inputs) else ()
        if isinstance(given, Mapping):
            named = tuple(given)
        features = getattr(self, "feature_names_in_", ())
        if not (named and (absent := [name for name in features if name not in named])):
            return given
        if not isinstance(given, Mapping):
            raise ValueError(
                f"inputs lacks the features {absent}. Add them, or drop those columns."
            )
        defaults = default_inputs({name: x[name] for name in absent})
        return dict.fromkeys(features) | dict(zip(absent, defaults, strict=True)) | dict(given)

    def fit(self, X: TableLike, y: TableLike) -> Self:
        """Fit the surrogate.

        Parameters
        ----------
        X : array_like or DataFrame of shape (n, d)
            The features.
        y : array_like of shape (n,) or (n, m)
            The targets.

        Returns
        -------
        SurrogateRegressor
            Itself.
        """
        if y is None:
            raise ValueError("SurrogateRegressor requires y to be passed, but the target y is None")
        x = self._points(X, reset=True)
        values = check_array(y, ensure_2d=False, dtype=np.float64, input_name="y", estimator=self)
        seed = int(check_random_state(self.random_state).randint(2**31))
        options = self.get_params(deep=False)
        del options["random_state"]
        options["inputs"] = self._all_inputs(x)
        with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
            self.result_ = fit(
                x, y if hasattr(y, "iloc") else values, **options, rng=seed, progress=False
            )
        self._outputs = values.shape[1:]
        return self

    def predict(self, X: TableLike, return_std: bool = False) -> Any:
        """Evaluate the surrogate.

        Parameters
        ----------
        X : array_like or DataFrame of shape (n, d)
            The features.
        return_std : bool, default False
            Whether to also give the deviation of a normal distribution with the same 95 % interval
            as ``result_.predict``. It includes the noise.

        Returns
        -------
        ndarray of shape (n,) or (n, m), or a pair of them
            The values, and if asked for, their deviations.
        """
        check_is_fitted(self)
        x, shape = self._points(X, reset=False), (-1, *self._outputs)
        if not return_std:
            return to_host(self.result_(x)).reshape(shape)
        with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
            value, _, high = (to_host(a).reshape(shape) for a in self.result_.predict(x))
        return value, (high - value) / scipy.special.ndtri(0.975)
