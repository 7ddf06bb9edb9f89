"""What the figures show, read back from their axes."""

import io
import pickle
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from scipy import stats

import gpusft
from gpusft import FourierSeries
from gpusft._backend import HOST
from gpusft._inputs import Domain
from gpusft._series import Record, new_result, with_record


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def panels(series, *output):
    """The axes by title, or by label where they have none."""
    figure = series.plot(*output)
    assert isinstance(figure, matplotlib.figure.Figure)
    figure.draw_without_rendering()
    return {axes.get_title() or axes.get_xlabel(): axes for axes in figure.axes}


def result_of(domain, k, c, **record):
    series = new_result(HOST, domain, np.array(k), np.array(c))
    return with_record(series, Record(100, 0.05, False, "", **{"spread_error": 0.05} | record))


@pytest.mark.slow
def test_a_run_shows_its_coefficients_bounds_and_history():
    result = gpusft.approximate(
        lambda x: np.abs(x - 0.3) @ [1, 2],
        gpusft.Cube(2, 33),
        periodic=False,
        max_samples=90,
        rng=0,
    )
    found, indices = panels(result), result.sobol()
    assert len(found["Coefficient decay"].lines[0].get_ydata()) == len(result.coefficients)
    assert found["Error against samples"].lines[1].get_ydata().tolist() == [result.error]
    heights = [bar.get_height() for bar in found["Sobol indices"].patches]
    assert np.array_equal(heights, [*indices.first, *indices.total])
    whiskers = [np.array(c.get_segments())[:, :, 1].T for c in found["Sobol indices"].collections]
    assert np.allclose(whiskers, [indices.first_bounds, indices.total_bounds])


@pytest.mark.parametrize("start", [1, 60])
@pytest.mark.slow
def test_short_and_long_histories_draw_and_the_figure_pickles(start):
    result = result_of(Domain(2), [[1, 0]], [1], history=[[start, np.inf], [80, 0]])
    axes = panels(result)["Error against samples"]
    assert sum(start <= tick <= 100 for tick in axes.get_xticks()) >= 3
    assert len(pickle.loads(pickle.dumps(result.plot())).axes) == 5


def test_main_effects_are_conditional_means_on_a_box():
    rng, bounds = np.random.default_rng(0), [(-2, 3), (10, 11)]
    k = gpusft.Box([0, -2], [4, 2]).draw(20, rng=0)
    c = rng.normal(size=(20, 2)) @ [1, 1j]
    series = FourierSeries(k, c, domain=bounds, periodic=[False, True])
    found, (nodes, weights) = panels(series), np.polynomial.legendre.leggauss(24)
    for ell in (0, 1):
        real, imaginary = found[f"input {ell}"].lines
        x = np.empty((len(real.get_xdata()), 24, 2))
        x[:, :, ell] = real.get_xdata()[:, None]
        x[:, :, 1 - ell] = np.interp(nodes, [-1, 1], bounds[1 - ell])
        drawn = real.get_ydata() + 1j * imaginary.get_ydata()
        assert np.allclose(drawn, series(x) @ weights / 2 - series.mean)
        assert tuple(real.get_xdata()[[0, -1]]) == bounds[ell]


@pytest.mark.slow
def test_main_effects_of_every_kind_of_input_after_loading(tmp_path):
    inputs = {
        "gap": (1, 3), "load": stats.gumbel_r(5e4, 6e3), "wear": stats.lognorm(2),
        "gust": stats.cauchy(), "bolts": stats.randint(2, 6), "hits": stats.poisson(1e6),
        "rare": stats.poisson(1e-3), "g": 9.81,
    }  # fmt: skip
    k = np.vstack([np.eye(8, dtype=int)[:7], [1, 1, 0, 0, 0, 0, 0, 0]])
    result_of(Domain.of_inputs(inputs), k, np.ones(8)).save(tmp_path / "a.npz")
    found = panels(gpusft.load(tmp_path / "a.npz"))
    curves = {name: found[name].lines[0].get_data() for name in list(inputs)[:7]}
    for name, (x, change) in curves.items():
        law = stats.uniform(1, 2) if name == "gap" else inputs[name]
        if name in ("wear", "gust"):  # their first polynomial is the normal score
            assert np.allclose(change, stats.norm.ppf(law.cdf(x)))
        else:
            assert np.allclose(change, (x - law.mean()) / law.std(), atol=1e-4)
        if name in ("load", "wear", "gust", "hits"):
            assert np.allclose(law.cdf(x[[0, -1]]), [0.01, 0.99], atol=1e-3)
    assert curves["bolts"][0].tolist() == [2, 3, 4, 5] and curves["rare"][0].tolist() == [0, 1]
    assert not (curves["hits"][0] % 1).any() and found["hits"].lines[0].get_linestyle() == "None"
    assert found["wear"].get_xscale() == "log" and "g" not in found


@pytest.mark.slow
def test_a_fast_wave_is_not_aliased():
    series = FourierSeries([[10**6, 0], [-(10**6), 0]], [0.5, 0.5])
    x, change = panels(series)["input 0"].lines[0].get_data()
    assert np.allclose(change, np.cos(2e6 * np.pi * x)) and np.diff(x).max() < 1e-7


def test_one_variable_has_a_spectrum():
    found = panels(gpusft.sparse_fft(3 * np.cos(2 * np.pi * 44 * np.arange(512) / 512), 2, rng=0))
    k, sizes = found["Spectrum"].lines[0].get_data()
    assert sorted(k) == [-44, 44] and np.allclose(sizes, 1.5) and "Sobol indices" not in found


@pytest.mark.slow
def test_held_out_values_and_many_outputs():
    truth = np.random.default_rng(0).normal(size=(40, 3))
    c, held_out = [[3, 0, 0], [0, 4, 0], [0, 0, 0]], (truth, truth + 0.1)
    result = result_of(Domain(3, None, False), np.eye(3, dtype=int), c, held_out=held_out)
    found = panels(result)
    heights = [bar.get_height() for bar in found["Sobol indices of 3 outputs together"].patches]
    assert np.allclose(heights, [0.36, 0.64, 0] * 2) and np.ptp(
        found["input 1"].lines[0].get_ydata()
    )
    assert len(found["Predicted against held-out values"].get_legend().texts) == 3
    found = panels(pickle.loads(pickle.dumps(result)), 1)
    drawn = found["Predicted against held-out values"].lines[0].get_data()
    assert np.array_equal(drawn, [truth[:, 1], truth[:, 1] + 0.1])
    assert found["Sobol indices of output 1"].patches[1].get_height() == 1
    with pytest.raises(ValueError, match="output must be below 3"):
        result.plot(3)


@pytest.mark.slow
def test_many_inputs_show_the_largest():
    found = panels(FourierSeries(np.eye(100, dtype=int), np.arange(100.0)))
    assert found["Sobol indices"].get_xticklabels()[0].get_text() == "99"
    assert "input 99" in found and len(found) < 20


@pytest.mark.parametrize(("dim", "c"), [(1, []), (2, []), (2, [5.0])])
@pytest.mark.slow
def test_constants(dim, c):
    k, held_out = np.zeros((len(c), dim), int), [np.full(9, sum(c))] * 2
    found = panels(result_of(Domain(dim), k, c, held_out=held_out))
    assert found["Predicted against held-out values"].lines[0].get_ydata()[0] == sum(c)
    assert dim == 1 or not found["input 0"].lines[0].get_ydata().any()


@pytest.mark.slow
def test_names_stay_text():
    names = [r"$\broken{$", "_a_b", "x<y & z", "Größe θ"]
    domain = Domain.of_inputs(dict.fromkeys(names, (0, 1)))
    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        result_of(domain, np.eye(4, dtype=int), np.ones(4)).plot().savefig(picture, format="svg")
    texts = list(ElementTree.fromstring(picture.getvalue()).itertext())
    assert [texts.count(name) for name in names] == [3] * 4  # at both kinds of bar, and its effect
