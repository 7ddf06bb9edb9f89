"""Outputs keep their names."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import gpusft

OPTIONS = {"inputs": {"a": (0, 1), "b": (0, 1)}, "max_samples": 30, "form": "series", "rng": 0}


def named(x):
    return {"sum": x[..., 0] + x[..., 1], "$gap$": 2 * x[..., 0]}


def shuffled(x):
    """Its keys change their order from call to call."""
    return dict(sorted(named(x).items(), reverse=bool(x.flat[0] < 0.5)))


@pytest.mark.parametrize("how", ["dict", "frame", "each point", "executor"])
def test_values_go_by_their_names(how):
    with ThreadPoolExecutor(2) as pool:
        f, options = {
            "dict": (shuffled, {}),
            "frame": (lambda x: pd.DataFrame(shuffled(x)), {}),
            "each point": (shuffled, {"vectorized": False}),
            "executor": (shuffled, {"vectorized": False, "executor": pool}),
        }[how]
        result = gpusft.approximate(f, **OPTIONS, **options)
    found = dict(zip(result.output_names, result([0.2, 0.7]), strict=True))
    assert found == pytest.approx({"sum": 0.9, "$gap$": 0.4})


@pytest.mark.slow
def test_names_reach_tables_plots_and_files(tmp_path):
    x = np.random.default_rng(0).random((30, 2))
    gpusft.fit(x, pd.DataFrame(named(x)), inputs=OPTIONS["inputs"], form="series").save(
        tmp_path / "a"
    )
    result = gpusft.load(tmp_path / "a")
    assert result.output_names == ("sum", "$gap$")
    assert "Sobol indices of $gap$" in str(result.sobol())
    assert result.sobol().to_frame().loc["$gap$", "total"].round(6).tolist() == [1, 0]
    figure = result.plot(output="$gap$")
    assert "Shapley effects of $gap$" in [axes.get_title() for axes in figure.axes]
    pyplot.close(figure)
    for limit in {"$gap$": 1.5}, pd.Series({"$gap$": 1.5}), [None, 1.5]:
        share = result.probability(above=limit).value
        assert np.isnan(share[0]) and abs(share[1] - 0.25) < 1e-3
    with pytest.raises(ValueError, match="'gap', but the outputs are"):
        result.probability(above={"gap": 1.5})


@pytest.mark.slow
def test_a_checkpoint_keeps_the_names_and_their_columns(tmp_path):
    options = OPTIONS | {"checkpoint": tmp_path / "a", "max_samples": 15}
    gpusft.approximate(lambda x: named(np.exp(x)), **options)
    assert gpusft.approximate(pytest.fail, **options).output_names == ("sum", "$gap$")
    more = gpusft.approximate(
        lambda x: dict(reversed(named(np.exp(x)).items())), **options | {"max_samples": 60}
    )
    assert more.samples > 15 and np.allclose(more([0.0, 1.0]), [1 + np.e, 2], 1e-3)


def test_given_runs_and_f_may_order_their_outputs_differently():
    x = np.random.default_rng(0).random((10, 2))
    result = gpusft.approximate(
        named, data=(x, pd.DataFrame(named(x))[["$gap$", "sum"]]), **OPTIONS
    )
    found = dict(zip(result.output_names, result([0.2, 0.7]), strict=True))
    assert found == pytest.approx({"sum": 0.9, "$gap$": 0.4})


def test_outputs_that_change_their_names_are_refused():
    with pytest.raises(gpusft.SampleError, match="Every run needs the same"):
        gpusft.approximate(lambda x: {f"y{x[0] > 0.5}": x[0]}, vectorized=False, **OPTIONS)
