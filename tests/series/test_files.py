"""Saving and loading."""

import contextlib
import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import gpusft
from gpusft._backend import HOST
from gpusft._inputs import Domain
from gpusft._series import Record, files, new_result, with_record

from ..support import peak_memory

DATA = Path(__file__).parents[1] / "data"


def changed_copy(name, change, folder):
    """Of a file in data/, with some arrays replaced, or left out where `change` has None."""
    with np.load(DATA / name) as archive:
        arrays = {key: a for key, a in (dict(archive) | change).items() if a is not None}
    np.savez(path := folder / "a.npz", **arrays)
    return path


def stored_result():
    """The call that wrote data/result-v1.npz and data/result-v1.pickle."""
    return gpusft.approximate(
        lambda x: np.stack([x[:, 0] ** 2, np.cos(2 * np.pi * x[:, 1])], axis=1),
        gpusft.Cube(2, 9), domain=[(1, 3), (0, 1)], periodic=[False, True], rng=0,
    )  # fmt: skip


def stored_inputs():
    """The call that wrote data/result-v2.npz and data/result-v2.pickle."""
    inputs = {
        "angle": (0, 2), "gap": (1, 3), "g": 9.81, "bolts": stats.randint(2, 6),
        "wear": stats.lognorm(0.5), "gust": stats.t(3), "wait": stats.expon(),
    }  # fmt: skip
    k, c = np.diag([1, 1, 0, 1, 1, 1, 1]), np.outer(np.arange(1, 8), [1, 2])
    result = new_result(HOST, Domain.of_inputs(inputs, ["angle"]), k, c)
    failed, held_out = [[1, 2, 9.81, 3, 4, 5, 6]], ([[1, 2], [3, 5]], [[1.5, 2], [3, 4j]])
    record = Record(50, 0.01, False, "Out of samples.", [[20, 0.1]], [0.02, 0.03], failed, held_out)
    return with_record(result, record)


def test_a_round_trip_keeps_everything_and_plain_numpy_reads_it(tmp_path):
    x = np.random.default_rng(0).random((5, 2))
    for series in (
        stored_result(),
        gpusft.FourierSeries([[1, 2]], [1j]),
        gpusft.FourierSeries(np.empty((0, 2)), []),
    ):
        series.save(tmp_path / "no suffix")
        loaded = gpusft.load(str(tmp_path / "no suffix"))
        assert type(loaded) is type(series) and repr(loaded) == repr(series)
        assert np.array_equal(loaded(x), series(x))
        with np.load(tmp_path / "no suffix", allow_pickle=False) as archive:
            assert np.array_equal(dict(archive)["coefficients"], series.coefficients)
    assert [p.name for p in tmp_path.iterdir()] == ["no suffix"]


@pytest.mark.parametrize("name", ["result-v1.npz", "result-v1.pickle"])
def test_format_version_1(name):
    path = DATA / name
    result = gpusft.load(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())
    assert np.allclose(result([2.5, 0.5]), [6.25, -1]) and result([2.5, 0.5]).dtype == np.float64
    assert result.converged and result.error < 1e-12 and result.samples > 0 and result.message
    assert result.domain.tolist() == [[1, 3], [0, 1]] and result.periodic.tolist() == [False, True]
    assert result.names is None and np.isnan(result.spread_error).tolist() == [True, True]
    assert result.failed.shape == (0, 2) and (result.mean_error < 1e-11).all()
    assert np.allclose(result.sobol().total_bounds, np.eye(2), rtol=0, atol=1e-10)


def test_indices_that_release_0_1_0_pickled():
    """Of ``FourierSeries([[1, 0], [1, 1]], [1, 1]).sobol()``."""
    indices = pickle.loads((DATA / "sobol-v1.pickle").read_bytes())
    assert indices.first.tolist() == [0.5, 0] and indices.total.tolist() == [1, 0.5]
    assert indices.interactions == {(0,): 0.5, (0, 1): 0.5} and indices.names is None
    assert np.array_equal(indices.total_bounds, [[0, 0], [1, 1]])
    assert "0.5000  [0.0000, 1.0000]" in str(indices)


@pytest.mark.parametrize("name", ["result-v2.npz", "result-v2.pickle"])
def test_format_version_2(name):
    path = DATA / name
    result = gpusft.load(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())
    x = [0.5, 3, 9.81, 5, np.e, 2, 4]
    terms = [1j, 3**0.5, 1, 1.5 / 1.25**0.5, 2, special.ndtri(stats.t(3).cdf(2)), 3]
    for series in (result, stored_inputs()):
        assert np.allclose(series(x), np.arange(1, 8) @ terms * np.array([1, 2]), rtol=1e-12)
        assert np.allclose(series.mean, [3, 6]) and np.allclose(series.variance, [131, 524])
        assert series.names[:2] == ("angle", "gap") and series.domain[6].tolist() == [0, np.inf]
        assert series.spread_error.tolist() == [0.02, 0.03] and series.samples == 50
        assert series.failed.tolist() == [[1, 2, 9.81, 3, 4, 5, 6]]
        stored = series.__getstate__()
        assert stored["held_out"].tolist() == [[[1, 2], [3, 5]], [[1.5, 2], [3, 4j]]]
        assert stored["levels_3"].tolist() == [2, 3, 4, 5]
        assert np.allclose(stored["ranges"][[1, 6]], [[1, 3], -np.log([0.99, 0.01])])


def test_held_out_values_stay_small_and_keep_the_worst_output(tmp_path):
    truth = np.random.default_rng(0).random((5000, 200))
    spread = np.where(np.arange(200) == 77, 0.5, 0.01)
    series = new_result(HOST, Domain(1), np.array([[1]]), np.ones((1, 200)))
    result = with_record(series, Record(1, 0.1, False, "", [], spread, None, (truth, -truth)))
    result.save(tmp_path / "a.npz")
    assert (tmp_path / "a.npz").stat().st_size < 50_000 and series.samples == 0
    with np.load(tmp_path / "a.npz") as archive:
        values, outputs = archive["held_out"], archive["held_out_outputs"]
    assert 77 in outputs and np.array_equal(values[0], -values[1])
    assert np.array_equal(values[0, [0, -1]], truth[[0, -1]][:, outputs])


def test_one_output_has_a_plain_spread_error():
    result = new_result(HOST, Domain(1), np.array([[1]]), np.ones(1))
    result = with_record(result, Record(1, 0.1, False, "", [], np.array([0.25])))
    stored = pickle.loads(pickle.dumps(result)).spread_error
    assert stored == 0.25 and type(stored) is float


@pytest.mark.parametrize(
    "change",
    [
        *({name: None} for name in ("bases", "warps", "coordinates", "table_5", "recurrence_3")),
        {"bases": ["other"] * 6},
        {"warps": np.zeros(6)},
        {"coordinates": np.zeros((6, 5))},
        {"table_5": np.zeros(3)},
        {"table_5": np.zeros((3, 15))},
        {"recurrence_3": np.zeros((3, 2))},
        {"recurrence_3": np.zeros((0, 2))},
        {"names": ["one"]},
        {"spread_error": np.zeros(3)},
        *({name: None} for name in ("ranges", "failed", "held_out", "held_out_outputs")),
        {"ranges": np.full((7, 2), np.inf)},
        {"failed": np.zeros((7, 2))},
        {"held_out": np.zeros((2, 2))},
        {"held_out_outputs": [0, 2]},
    ],
)
def test_damaged_bases_are_reported(change, tmp_path):
    path = changed_copy("result-v2.npz", change, tmp_path)
    with pytest.raises(ValueError, match="damaged"):
        gpusft.load(path)


def test_a_newer_pickle_is_refused(monkeypatch):
    monkeypatch.setattr(files, "VERSION", files.VERSION + 1)
    newer = pickle.dumps(gpusft.FourierSeries([[1]], [1]))
    monkeypatch.undo()
    with pytest.raises(ValueError, match="newer"):
        pickle.loads(newer)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(file, **arrays):
        file.write(b"PK")
        raise OSError("full")

    (tmp_path / "a.npz").write_bytes(b"old")
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="full"):
        gpusft.FourierSeries([[1]], [1]).save(tmp_path / "a.npz")
    assert [p.read_bytes() for p in tmp_path.iterdir()] == [b"old"]


@pytest.mark.slow
def test_damage_is_reported_or_harmless(tmp_path):
    whole, path = (DATA / "result-v1.npz").read_bytes(), tmp_path / "a.npz"
    intact, refused = gpusft.load(DATA / "result-v1.npz"), 0
    for at in range(0, len(whole), 13):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]):
            path.write_bytes(content)
            try:
                loaded = gpusft.load(path)
            except ValueError as error:
                assert "damaged" in str(error)
                refused += 1
            else:
                assert repr(loaded) == repr(intact)
                assert np.array_equal(loaded.coefficients, intact.coefficients)
    assert refused > len(whole) // 13


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"version": files.VERSION + 1}, "newer"),
        ({"format": "other"}, "not a gpusft"),
        ({"coefficients": [1]}, "damaged"),
        ({"message": np.array([{}])}, "damaged"),
    ],
)
def test_newer_and_foreign_files(change, word, tmp_path):
    with np.load(DATA / "result-v1.npz") as archive:
        np.savez(tmp_path / "a.npz", **(dict(archive) | change))
    with pytest.raises(ValueError, match=word):
        gpusft.load(tmp_path / "a.npz")


@contextlib.contextmanager
def within_a_megabyte():
    with peak_memory() as peak:
        yield
    assert peak.bytes < 2**20


def compressed(path, **change):
    with np.load(DATA / "result-v2.npz") as archive:
        np.savez_compressed(path, **(dict(archive) | change))
    return path


@pytest.mark.parametrize("name", ["extra", "table_7", "levels_03", "recurrence_x"])
def test_an_array_that_a_series_does_not_have_is_not_read(name, tmp_path):
    path = compressed(tmp_path / "a.npz", **{name: np.zeros(2**19)})
    with within_a_megabyte():
        assert np.allclose(gpusft.load(path).mean, [3, 6])


@pytest.mark.parametrize(
    ("name", "shape", "dtype"),
    [
        ("version", 2**19, int),
        ("format", (), "U1000000"),
        ("message", (), "U1000000"),
        ("frequencies", (2**16, 7), int),
        ("frequencies", (7, 7), "S100000"),
        ("coefficients", (7, 2**15), complex),
        ("history", (2**19, 2), float),
        ("levels_3", 2**19, float),
    ],
)
def test_an_array_of_a_wrong_size_is_refused_unread(name, shape, dtype, tmp_path):
    path = compressed(tmp_path / "a.npz", **{name: np.zeros(shape, dtype)})
    with within_a_megabyte(), pytest.raises(ValueError, match="damaged"):
        gpusft.load(path)


@pytest.mark.parametrize("directory_agrees", [False, True])
@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_headers_that_state_more_than_the_file_holds(method, directory_agrees, tmp_path):
    arrays = {"format": "gpusft.series", "version": 2, "domain": [[0, 1]], "periodic": [True]}
    np.savez(path := tmp_path / "a.npz", real=False, **arrays)
    with zipfile.ZipFile(path, "a", method) as archive:
        for name in "frequencies.npy", "coefficients.npy":
            header = {"descr": "<i8", "fortran_order": False, "shape": (2**24, 1)}
            np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
            archive.writestr(name, content.getvalue())
            archive.getinfo(name).file_size += 2**27 * directory_agrees
    with within_a_megabyte(), pytest.raises(ValueError, match="damaged"):
        gpusft.load(path)


def test_terms_that_compress_very_well_still_open(tmp_path):
    series = gpusft.FourierSeries(np.eye(1000, dtype=int), np.ones(1000))
    series.save(path := tmp_path / "a.npz")
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez_compressed(path, **arrays)
    assert np.array_equal(gpusft.load(path).frequencies, series.frequencies)


def test_a_damaged_name_hides_no_array(tmp_path):
    whole = (DATA / "result-v2.npz").read_bytes()
    at = whole.rindex(b"names.npy")
    (path := tmp_path / "a.npz").write_bytes(whole[:at] + b"N" + whole[at + 1 :])
    with pytest.raises(ValueError, match="damaged"):
        gpusft.load(path)
