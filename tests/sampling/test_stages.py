"""`Sampler.resume`, with a search that is small enough to see through."""

import numpy as np
import pytest
import scipy.stats

import gpusft
from gpusft._backend import LineBatch
from gpusft._inputs import Domain
from gpusft._sampling import Run, Sampler, check_points

from ..support import Recorder
from ..version1 import Counter, Interruption

BOX = Domain(2, [(-1, 2), (0, 5)], [False, True])


def model(x):
    return np.stack([np.exp(x[..., 0]) * np.sin(x[..., 1]), x[..., 0] + 1j * x[..., 1]], axis=-1)


def nodes(lines):
    size = lines.sizes[0]
    t = np.arange(size)[:, None] * lines.z[:, None] % size / size + lines.shifts[:, None]
    t = t.reshape(-1, 2) % 1
    return np.column_stack([-1 + 3 * (1 + np.cos(2 * np.pi * t[:, 0])) / 2, 5 * t[:, 1]])


class Toy:
    """Each round asks for 2·size + 7 points of lattices, 10 others, and 5 fresh ones."""

    def __init__(self, rounds=2, size=11, nudge=0.0):
        self.rounds, self.size, self.nudge, self.given = rounds, size, nudge, []

    def __call__(self, sampler, earlier):
        self.given.append(earlier)
        assert sampler.count == earlier.count
        assert (sampler.outputs, sampler.real) == ((2, False) if earlier.count else (0, True))
        rng, seen = sampler.rng, []
        for _ in range(self.rounds):
            batches = [
                LineBatch.uniform(rng.integers(1, size, 2), rng.random((lines, 2)), size)
                for lines, size in ((2, self.size), (1, 7))
            ]
            seen += [block.values for block in sampler.bucket_blocks(batches)]
            seen.append(sampler.at(rng.random((10, 2)) * (1 + self.nudge)))
            seen.append(sampler.at(check_points(sampler, 5), fresh=True))
        return np.concatenate([np.empty((0, 2)), *seen])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def search(toy, f, path, goal="a", limit=None, **options):
    run = Run(rng=3, checkpoint=path, **options)
    with Sampler(f, BOX, run, {"method": "toy"}, many_outputs=True) as sampler:
        return sampler.resume({"name": goal}, lambda earlier: toy(sampler, earlier), limit)


def assert_true(samples):
    for lines, values in samples.lattices:
        np.testing.assert_allclose(values, model(nodes(lines)), atol=1e-12)
    np.testing.assert_allclose(samples.y, model(samples.x), atol=1e-12)


@pytest.mark.parametrize("cut", [0, 1, 15, 25, 29, 33, 41, 44, 87, 88])
def test_an_interrupted_stage_ends_as_the_run_without_a_checkpoint(cut, path):
    expected, first = search(Toy(), model, None), Counter(model, cut, single=True)
    if cut < 88:
        with pytest.raises(Interruption):
            search(Toy(), first, path, vectorized=False)
    else:
        search(Toy(), first, path, vectorized=False)
    toy, second = Toy(), Counter(model)
    np.testing.assert_allclose(search(toy, second, path, max_memory=2**16), expected, atol=1e-14)
    assert second.count == 88 - cut and [earlier.count for earlier in toy.given] == [0]


def test_another_goal_gets_all_samples_and_new_points(path):
    first, second, toy = Recorder(model), Recorder(model), Toy()
    search(Toy(), first, path)
    result = search(toy, second, path, goal="b")
    (earlier,) = toy.given
    assert [(len(lines), len(v)) for lines, v in earlier.lattices] == [(2, 22), (1, 7)] * 2
    assert earlier.fresh.tolist() == ([False] * 10 + [True] * 5) * 2
    assert_true(earlier)
    assert len(np.unique(np.vstack([first.points, second.points]), axis=0)) == 2 * 88
    np.testing.assert_array_equal(search(Toy(), Counter(model, 0), path, goal="b"), result)


def test_the_points_of_a_broken_line_come_loose(path):
    with pytest.raises(Interruption):
        search(Toy(), Counter(model, 15, single=True), path, vectorized=False)
    search(toy := Toy(rounds=0), model, path, goal="b")
    (earlier,) = toy.given
    assert [len(values) for _, values in earlier.lattices] == [11]
    assert earlier.fresh.tolist() == [False] * 4
    assert_true(earlier)


@pytest.mark.parametrize("change", [{"size": 13}, {"nudge": 1e-6}, {"rounds": 1}])
def test_a_changed_search_opens_a_stage_before_it_pays(change, path):
    search(Toy(), model, path)
    toy = Toy(**change)

    def f(x):
        assert len(toy.given) == 2
        return model(x)

    result = search(toy, f, path)
    assert [earlier.count for earlier in toy.given] == [0, 88]
    assert_true(toy.given[1])
    np.testing.assert_array_equal(search(Toy(**change), Counter(model, 0), path), result)


def test_points_that_differ_by_rounding_are_the_same(path):
    expected = search(Toy(), model, path)
    np.testing.assert_array_equal(search(Toy(nudge=4e-16), Counter(model, 0), path), expected)


def test_another_backend_replays(path, run):
    expected = search(Toy(), model, path)
    np.testing.assert_allclose(search(Toy(), Counter(model, 0), path, **run), expected, atol=1e-13)


@pytest.mark.parametrize("limit", [1, 4, 20, 30, 60, 85])
def test_a_limit_below_the_stored_gives_the_oldest(limit, path):
    search(Toy(), model, path)
    before = path.read_bytes()
    search(toy := Toy(rounds=0), Counter(model, 0), path, limit=limit)
    (earlier,) = toy.given
    assert earlier.count == limit and earlier.fresh.sum() == min(limit // 5, 10)
    assert_true(earlier)
    assert path.read_bytes() == before
    x = np.vstack([*(nodes(lines) for lines, _ in earlier.lattices), earlier.x[~earlier.fresh]])
    fresh = np.isin(np.arange(88) % 44, range(39, 44))
    oldest = gpusft.read_samples(path)[0][~fresh][: len(x)]
    np.testing.assert_allclose(np.sort(x, axis=0), np.sort(oldest, axis=0), atol=1e-12)


def test_earlier_lattices_give_the_buckets_of_the_survey(path):
    buckets = search(Toy(rounds=1), model, path)[:29]

    def work(sampler, earlier):
        return np.concatenate([sampler.transform(*entry).values for entry in earlier.lattices])

    np.testing.assert_array_equal(search(work, model, path, goal="b"), buckets)
    first = gpusft.read_samples(path)[1][:11]
    np.testing.assert_allclose(buckets[:11], np.fft.fft(first, axis=0, norm="ortho"), atol=1e-14)


def test_each_damaged_record_costs_only_its_own_samples(path):
    expected, whole = search(Toy(), model, path), path.read_bytes()
    starts = [at for at in range(len(whole)) if whole.startswith(b"\xa5REC", at)]
    paid = []
    for start in starts:
        path.write_bytes(whole[: start + 20] + bytes([whole[start + 20] ^ 1]) + whole[start + 21 :])
        f = Counter(model)
        with pytest.warns(UserWarning, match="damaged"):
            np.testing.assert_array_equal(search(Toy(), f, path), expected)
        paid.append(f.count)
    assert [count for count in paid if count] == [29, 10, 5] * 2


def test_the_format_holds_values_that_are_not_finite(path):
    values = np.array([[np.nan], [np.inf], [1.0]])
    run = Run(rng=0, checkpoint=path)
    with Sampler(model, BOX, run, {}) as sampler:
        sampler._cache.store(sampler._cache.ask_points(np.eye(3, 2), False), values)
    np.testing.assert_array_equal(gpusft.read_samples(path)[1], values[:, 0])


def test_inputs_with_unbounded_and_fixed_values_replay_and_read(path):
    inputs, given = [scipy.stats.norm(), 2.0], []

    def draw(f, inputs):
        run = Run(rng=0, checkpoint=path)
        with Sampler(f, Domain.of_inputs(inputs), run, {}, many_outputs=True) as sampler:
            return sampler.resume({}, lambda _: sampler.at(check_points(sampler, 9), True), None)

    values = draw(lambda x: given.append(x.copy()) or model(x), inputs)
    np.testing.assert_array_equal(draw(Counter(model, 0), inputs), values)
    np.testing.assert_array_equal(gpusft.read_samples(path)[0], given[0])
    with pytest.raises(ValueError, match="different inputs"):
        draw(model, [scipy.stats.norm(1), 2.0])
