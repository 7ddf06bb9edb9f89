"""`SurrogateRegressor`."""

from contextlib import suppress
from unittest import SkipTest

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import gpusft
from gpusft.sklearn import SurrogateRegressor


@pytest.mark.slow
@pytest.mark.parametrize("part", range(6))
def test_the_checks_of_scikit_learn(part):
    # In 1.6, this import fails beside array-api-compat.
    from sklearn.utils.estimator_checks import estimator_checks_generator

    checks = [*estimator_checks_generator(SurrogateRegressor())]
    assert len(checks) > 40
    for estimator, check in checks[part::6]:
        with suppress(SkipTest):  # that of array API input, which it does not claim
            check(estimator)


def test_a_pipeline_in_cross_validation():
    x = np.random.default_rng(0).normal(size=(60, 2)) @ [[1, 1], [0, 0.3]]  # which are dependent
    model = make_pipeline(StandardScaler(), SurrogateRegressor(form="series", random_state=0))
    assert cross_val_score(model, x, x.prod(axis=1), cv=2).min() > 0.999


def test_labels_names_and_the_deviation():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"t": rng.random(400), "alloy": rng.choice(["steel", "zinc"], 400)})
    y = (x.t + (x.alloy == "zinc") + rng.normal(0, 0.1, 400)).rename("strain")
    model = SurrogateRegressor(form="series", random_state=0).fit(x, y)
    new = pd.DataFrame({"t": [0.5, 0.5], "alloy": ["zinc", "steel"]})
    value, deviation = model.predict(new, return_std=True)
    assert np.allclose(value, [1.5, 0.5], atol=0.03) and np.allclose(deviation, 0.1, 0.3)
    assert model.result_.names == ("t", "alloy") and model.result_.output_names == ("strain",)


def test_features_that_inputs_does_not_name_still_count():
    rng = np.random.default_rng(0)
    x = pd.DataFrame({"t": rng.random(40), "alloy": ["steel", "zinc"] * 20, "u": rng.random(40)})
    y = x.t + (x.alloy == "zinc") + x.u
    for inputs in {"alloy": ["steel", "zinc", "tin"]}, {"u": (0, 1)}:
        assert SurrogateRegressor(inputs, form="series").fit(x, y).score(x, y) > 0.9999
    with pytest.raises(ValueError, match=r"lacks the features \['t', 'alloy'\]"):
        SurrogateRegressor(gpusft.Inputs({"u": (0, 1)})).fit(x, y)
