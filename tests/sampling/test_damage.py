"""Damage to a checkpoint is told with its cost, and a torn last write is not."""

import re
import struct
import tarfile
import warnings
from functools import partial

import numpy as np
import pytest

import gpusft
from gpusft._inputs import Domain
from gpusft._sampling import Run, Sampler

from ..version1 import CASES, Counter, tone, unpack

BATCHES = np.split(np.random.default_rng(0).random((12, 2)), [4, 7])
START = 22
DENSE = partial(gpusft.sparse_fft, sparsity=1, bandwidth=140, sft=gpusft.DenseFFT(), rng=0)


def model(x):
    return x @ [1.0, 2.0]


def sample(path, f=model):
    """A run of three calls, with 4, 3 and 5 points."""
    with Sampler(f, Domain(2), Run(rng=0, checkpoint=path), {"method": "toy"}) as sampler:
        sampler.resume({}, lambda _: [sampler.at(x) for x in BATCHES], None)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture
def whole(path):
    sample(path)
    return path.read_bytes()


def told(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as seen:
        return call(*arguments, **options), [str(warning.message) for warning in seen]


def flipped(data, at, bits=1):
    return data[:at] + bytes([data[at] ^ bits]) + data[at + 1 :]


def starts(data):
    return [match.start() for match in re.finditer(b"\xa5REC", data)]


def claimed(text):
    """The lost samples that a warning names, and whether that is only a bound."""
    bound, count = re.search(r"(at most )?(no|[\d,]+) samples? (?:is|are) lost", text).groups()
    return 0 if count == "no" else int(count.replace(",", "")), bool(bound)


@pytest.mark.parametrize("bits", [1, 0x80])
@pytest.mark.slow
def test_a_flip_in_any_byte_is_told_with_its_cost(path, whole, bits):
    exact = 0
    for at in [*range(START - 4), *range(START, len(whole))]:
        path.write_bytes(flipped(whole, at, bits))
        (x, y), (text,) = told(gpusft.read_samples, path)
        lost, is_bound = claimed(text)
        assert lost >= 12 - len(x) if is_bound else lost == 12 - len(x)
        assert f"{len(x)} are intact" in text and np.array_equal(y, model(x))
        exact += not is_bound
    assert exact > 0.8 * len(whole)


@pytest.mark.slow
def test_a_cut_at_any_byte_is_no_damage(path, whole):
    ends = [*starts(whole)[-2:], len(whole)]
    for cut in range(len(whole)):
        path.write_bytes(whole[:cut])
        expected = sum(len(x) for x, end in zip(BATCHES, ends, strict=True) if end <= cut)
        assert len(gpusft.read_samples(path)[0]) == expected  # warnings are errors
        if cut % 50 == 0:
            sample(path, f := Counter(model))
            assert f.count == 12 - expected


@pytest.mark.parametrize(
    ("where", "lost"), [("start", 0), ("note", 0), ("middle", 3), ("tail", 5), ("length", 5)]
)
def test_a_run_tells_of_damage_once_and_before_it_changes_or_pays_anything(
    path, whole, where, lost
):
    last = starts(whole)[-1]
    at = {"start": 3, "note": 60, "middle": last - 1, "tail": len(whole) - 1, "length": last + 7}
    path.write_bytes(damaged := flipped(whole, at[where]))
    with pytest.raises(UserWarning, match="damaged") as caught:  # warnings are errors
        sample(path, Counter(model, 0))
    assert claimed(str(caught.value)) == (lost, False) and path.read_bytes() == damaged
    with pytest.warns(UserWarning, match="damaged"):
        sample(path, f := Counter(model))
    assert f.count == lost and len(gpusft.read_samples(path)[0]) == 12
    sample(path, Counter(model, 0))


def test_new_damage_beside_the_old_is_told_alone(path, whole):
    first, second = starts(whole)[-2:]
    path.write_bytes(flipped(whole, first - 1))
    told(sample, path)
    path.write_bytes(flipped(path.read_bytes(), second - 1))
    assert [claimed(text) for text in told(gpusft.read_samples, path)[1]] == [(3, False)]


@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
def test_a_stretch_that_was_wiped_costs_no_more_than_is_told(path, whole, filler):
    for start in range(starts(whole)[1], len(whole) - 8, 17):
        wiped = whole[:start] + filler * 250 + whole[start + 250 :]
        path.write_bytes(wiped[: len(whole)])
        (x, _), (text,) = told(gpusft.read_samples, path)
        assert claimed(text)[0] >= 12 - len(x)


@pytest.mark.parametrize("version", [0, 1])
def test_a_version_that_the_records_contradict(path, whole, version):
    path.write_bytes(whole[: START - 4] + struct.pack("<I", version) + whole[START:])
    with pytest.warns(UserWarning, match="first bytes are wrong"):
        sample(path, Counter(model, 0))
    assert path.read_bytes() == whole


def test_points_outlive_the_description_of_the_problem_and_lattices_do_not(path, whole):
    first = starts(whole)[-3]
    path.write_bytes(damaged := bytes(first) + whole[first:])
    with pytest.warns(UserWarning, match="12 are intact"):
        np.testing.assert_array_equal(gpusft.read_samples(path)[0], np.vstack(BATCHES))
    with pytest.raises(ValueError, match=r"problem is lost.* 12 intact"):
        sample(path)
    assert path.read_bytes() == damaged

    path.unlink()
    samples, data = DENSE(tone, checkpoint=path).samples, path.read_bytes()
    first = starts(data)[2]
    path.write_bytes(bytes(first) + data[first:])
    with pytest.raises(ValueError, match=f"problem is lost.* {samples} intact"):
        gpusft.read_samples(path)


def test_a_lattice_of_complex_values_is_counted(path):
    samples, data = DENSE(tone, checkpoint=path).samples, path.read_bytes()
    path.write_bytes(flipped(data, len(data) // 3))
    f = Counter(tone)
    result, (text,) = told(DENSE, f, checkpoint=path)
    assert claimed(text) == (f.count, False) and f.count >= 140 and result.samples == samples


def test_an_archive_that_holds_a_checkpoint_is_not_one_with_a_damaged_start(path, whole):
    with tarfile.open(archive := path.with_name("runs.tar"), "w") as tar:
        tar.add(path, "run")
    before = archive.read_bytes()
    with pytest.raises(ValueError, match="not a gpusft checkpoint"):
        sample(archive)
    assert archive.read_bytes() == before


def test_version_1(path):
    paid, whole = unpack("line", path), path.read_bytes()
    path.write_bytes(whole[:-1])
    left = len(gpusft.read_samples(path)[0])
    for at, kept in (3, paid), (len(whole) - 1, left), (starts(whole)[-1] + 9, left):
        path.write_bytes(flipped(whole, at))
        (x, _), (text,) = told(gpusft.read_samples, path)
        assert len(x) == kept and paid - kept <= claimed(text)[0] <= 2 * (paid - kept)
    path.write_bytes(flipped(whole, 3))
    with pytest.warns(UserWarning, match="first bytes"):
        CASES["line"].solve(Counter(tone, 0), checkpoint=path)
