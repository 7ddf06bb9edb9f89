"""Rows that are read whole, against the tones that they were made of and the Cramér–Rao bound."""

import numpy as np
import pytest
import scipy.signal

from gpusft._backend.cpu import compiled

from .signals import N, by_frequency, in_bins, noise, rows_of, spread, true_error, wave

U = np.arange(N) / N


@pytest.mark.parametrize("real", [False, True])
def test_exact_tones_come_back_to_rounding_on_every_backend(real, run, backend):
    bins, c = spread(5, 4, 1001, real)
    c *= [1, 0.5, 0.1, 1e-4]
    a = rows_of(bins, c, 1001, real) + 3 * real
    tones = in_bins(backend.asarray(a), **run)
    assert np.abs(tones.frequencies - bins).max() < 1e-8
    assert np.abs(tones.amplitudes * np.exp(1j * tones.phases) - c).max() < 1e-11
    assert np.allclose(tones.offset, 3 * real) and tones.error.max() < 1e-11


def test_numpy_alone_gives_what_the_kernels_give(monkeypatch):
    a = rows_of(*spread(60, 3)) + noise((60, N))
    with_kernels = in_bins(a)
    monkeypatch.setattr(compiled, "load", lambda _: None)
    monkeypatch.setattr(compiled, "for_repeats", lambda *_: None)
    assert np.allclose(in_bins(a).frequencies, with_kernels.frequencies, rtol=0, atol=1e-4)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("db", [0, 20, 40])
def test_errors_reach_the_bound_and_are_stated_truly(db, real):
    (bins, c), length = spread(300, 4, 1024, real), 1024
    sigma = np.sqrt((2 if real else 4) / 10 ** (db / 10))
    tones = in_bins(rows_of(bins, c, length, real) + sigma * noise((300, length), real), 4)
    f, of_f, sizes, of_size = by_frequency(
        tones, "frequencies", "frequency_errors", "amplitudes", "amplitude_errors"
    )
    bound = sigma * np.sqrt((24 if real else 6) / length) / (2 * np.pi)
    assert np.std(f - bins) <= 1.1 * bound
    assert np.std((f - bins) / of_f) == pytest.approx(1, abs=0.1)
    assert np.std((sizes - 1) / of_size) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("length", [8, 13, 40, 128, 200, 1000])
@pytest.mark.slow
def test_white_noise_seldom_has_a_tone(length, real):
    tones = in_bins(noise((1500, length), real))
    assert (tones.amplitudes > 0).any(axis=1).mean() <= 0.01


def test_a_tone_just_above_the_noise_is_found():
    bins, c = spread(100, 1)
    tones = in_bins(rows_of(bins, c * np.sqrt(4 * 50 / N)) + noise((100, N)))  # 17 dB in its bin
    assert (np.abs(tones.frequencies[:, 0] - bins[:, 0]) < 0.5).mean() >= 0.97


COLOURS = {
    "red": lambda w: scipy.signal.lfilter([1], [1, -0.9], w),
    "low-pass": lambda w: scipy.signal.sosfilt(scipy.signal.butter(10, 0.3, output="sos"), w),
}


@pytest.mark.parametrize("colour", COLOURS)
@pytest.mark.slow
def test_coloured_noise_has_no_tones_and_sets_the_errors_of_those_in_it(colour):
    rest = COLOURS[colour](noise((150, N + 300)))[:, 300:] + 1e-3 * noise((150, N), seed=2)
    alone = in_bins(rest)
    assert (alone.amplitudes > 0).any(axis=1).mean() <= 0.03 and "not white" in alone.message
    tones = in_bins(rest + 3 * wave(200.3) + wave(1800.6), 2)
    misses = (tones.frequencies - [200.3, 1800.6]) / tones.frequency_errors
    assert np.sqrt(np.mean(misses**2, axis=0)) == pytest.approx([1, 1], abs=0.35)


def test_a_random_walk_has_no_cloud():
    tones = in_bins(np.cumsum(noise((60, N)), axis=1))
    assert np.count_nonzero(tones.amplitudes) < 30 and not (tones.frequencies > 12).any()


UNSTEADY = {
    "fading": (np.exp(-3 * U) * wave(500.3), 500.3, 1),
    "ringing": (np.exp(-30 * U) * wave(500.3), 500.3, 5),
    "burst": ((np.abs(U - 0.5) < 0.1) * wave(500.3), 500.3, 1),
    **{
        f"drift of {band}": (np.cos(2 * np.pi * U * (500 + band * U / 2)), 500 + band / 2, band / 2)
        for band in (0.5, 2, 6, 15, 50, 1000)
    },
}


@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize("name", UNSTEADY)
@pytest.mark.slow
def test_a_tone_that_is_not_steady_is_one_tone_and_says_so(name, level):
    a, centre, reach = UNSTEADY[name]
    tones = in_bins(a := a + level * noise(N))
    assert len(tones.frequencies) == 1 and abs(tones.frequencies[0] - centre) <= reach
    assert "not steady" in tones.message and tones.error == pytest.approx(true_error(tones, a))


@pytest.mark.parametrize("level", [0, 1e-6])
@pytest.mark.parametrize("strong", [UNSTEADY["drift of 6"][0], 30 * U, 30 * (U - 0.4) ** 2])
@pytest.mark.slow
def test_a_faint_tone_shows_beside_a_drift_or_a_trend(strong, level):
    tones = in_bins(strong + 1e-4 * wave(900.2) + level * noise(N))
    assert len(tones.frequencies) == 2 and tones.amplitudes[1] == pytest.approx(1e-4, rel=0.01)
    assert abs(tones.frequencies[1] - 900.2) < min(1e-3, 5 * tones.frequency_errors[1] + 1e-6)


@pytest.mark.parametrize(("gap", "level"), [(0.1, 0), (0.1, 1e-3), (0.5, 0.1), (0.9, 0.3)])
def test_two_tones_within_a_bin_are_parted_and_named(gap, level):
    tones = in_bins(wave(500.3) + 0.7 * wave(500.3 + gap, 1.0) + level * noise(N))
    assert (
        np.abs(tones.frequencies - [500.3, 500.3 + gap]) < 4 * tones.frequency_errors + 1e-9
    ).all()
    assert "within a bin" in tones.message and tones.frequency_errors.max() < gap / 5


def test_tones_80_db_and_a_few_bins_apart():
    tones = in_bins(wave(500.3) + 1e-4 * wave(504.7) + 1e-5 * noise(N))
    assert np.allclose(tones.frequencies, [500.3, 504.7], rtol=0, atol=0.01)


@pytest.mark.parametrize(("length", "count"), [(8, 1), (16, 2), (32, 3), (64, 6), (256, 24)])
def test_rows_that_are_filled_with_tones(length, count):
    bins, c = spread(40, count, length)
    tones = in_bins(rows_of(bins, c, length))
    assert np.abs(np.sort(tones.frequencies) - bins).max() < 1e-7


@pytest.mark.parametrize("dropouts", [0, 20])
@pytest.mark.slow
def test_close_harmonics_are_not_taken_for_noise(dropouts):
    k = np.arange(1, 41)
    a = rows_of(4.1 * k, np.exp(1j * k * k)) + 0.3 * noise(N)
    a[np.random.default_rng(0).integers(N, size=dropouts)] = np.nan
    tones = in_bins(a, nan_policy="omit")
    assert np.allclose(np.sort(tones.frequencies), 4.1 * k, rtol=0, atol=0.03)


def test_clipping_gives_the_odd_harmonics():
    tones = in_bins(np.clip(wave(123.37), -0.7, 0.7) + 1e-3 * noise(N))
    harmonics = np.abs((123.37 * np.arange(1, 200, 2) + N / 2) % N - N / 2)
    assert len(tones.frequencies) > 10
    assert np.abs(tones.frequencies[:, None] - harmonics).min(axis=1).max() < 0.5


@pytest.mark.parametrize("length", [N, N - 1])
@pytest.mark.parametrize("level", [0, 0.1])
def test_the_ends_of_a_real_spectrum(length, level):
    for bins, phase in ((length / 2, 0), (length / 2 - 0.4, 1), (0.4, 1), (0.6, 2), (1, 0)):
        tones = in_bins(2 + wave(bins, phase, length) + level * noise(length))
        assert len(tones.frequencies) == 1 and 0 < tones.frequencies[0] <= length / 2
        assert abs(tones.frequencies[0] - bins) < 4 * tones.frequency_errors[0] + 1e-9
        assert abs(tones.amplitudes[0] - 1) < 4 * tones.amplitude_errors[0] + 1e-9


GAPS = {
    "scattered": np.random.default_rng(0).random(N) < 0.7,
    "hole": np.abs(U - 0.5) < 0.3,
    "tail": U > 0.1,
    "nights": U * 40 % 1 < 0.6,
}


@pytest.mark.slow
def test_gaps(run, backend):
    a = wave(500.3) + 0.5 * wave(700.9) + 0.02 * wave(100.2) + 7 + 0.01 * noise((len(GAPS) + 1, N))
    a[:-1][np.array(list(GAPS.values()))] = np.nan
    tones = in_bins(backend.asarray(a), nan_policy="omit", **run)
    assert (np.abs(tones.frequencies - [500.3, 700.9, 100.2]) < 4 * tones.frequency_errors).all()
    assert np.allclose(tones.error, true_error(tones, a)) and np.allclose(
        tones.offset, 7, atol=0.01
    )


@pytest.mark.parametrize("kept", [50, 100])
@pytest.mark.slow
def test_two_sessions_give_the_right_fringe(kept):
    bins, c = spread(25, 1, 1000)
    a = rows_of(bins, c, 1000) + 0.01 * noise((25, 1000))
    a[:, kept:-kept] = np.nan
    tones = in_bins(a, nan_policy="omit")
    assert (np.abs(tones.frequencies[:, :1] - bins) < 5 * tones.frequency_errors[:, :1]).all()
    assert np.count_nonzero(tones.amplitudes) <= 26 and tones.frequency_errors[:, 0].max() < 0.01


@pytest.mark.slow
def test_a_fringe_that_noise_leaves_open_has_an_error_to_match():
    bins, c = spread(100, 1, 1000)
    a = rows_of(bins, c, 1000) + 0.2 * noise((100, 1000))
    a[:, 30:-30] = np.nan
    tones = in_bins(a, 1, nan_policy="omit")
    misses = np.abs(tones.frequencies - bins)
    assert (misses > 0.5).any() and (misses < 6 * tones.frequency_errors).all()
    assert "perhaps an alias" in tones.message


@pytest.mark.parametrize("bins", [[8.0], [25.2, 1257.7, 7.9, 22.6, 44.7]])
@pytest.mark.slow
def test_nightly_gaps(bins):
    a = rows_of(np.array(bins), 0.7 ** np.arange(len(bins)) * 1j, 4000) + 0.001 * noise(4000)
    a[np.arange(4000) % 500 > 170] = np.nan
    assert in_bins(a, nan_policy="omit").frequencies.tolist() == pytest.approx(bins, abs=0.01)


def test_a_hammer_test_has_a_tone_for_each_mode():
    a = sum(np.exp(-100 * U) * wave(490 * k) / k for k in (1, 2, 3)) + 0.001 * noise(N)
    assert in_bins(a).frequencies.tolist() == pytest.approx([490, 980, 1470], abs=10)


def test_an_outlier_is_named():
    a = wave(77.7)
    assert "single entry" not in in_bins(a + noise(N)).message
    a[1234] = -9999
    assert "A single entry makes much of the error" in in_bins(a).message


@pytest.mark.slow
def test_a_short_row_of_red_noise_mostly_has_no_tone():
    a = scipy.signal.lfilter([1], [1, -0.9], noise((300, 150)))[:, 100:]
    assert (in_bins(a).amplitudes > 0).any(axis=1).mean() < 0.5  # 0.86 against white noise


def test_gaps_that_alias_say_so():
    a = np.where(np.arange(N) % 2, wave(500.3), np.nan)
    assert "perhaps an alias" in in_bins(a, nan_policy="omit").message


def test_a_count_takes_the_strongest_and_the_others_do_not_pull_at_them():
    a = wave(500.3) + 0.9 * wave(503.1) + 0.8 * wave(496.4)
    tones = in_bins(a, 1)
    assert abs(tones.frequencies[0] - 500.3) < 1e-9 and "beyond the count" in tones.message
    assert tones.error == pytest.approx(true_error(tones, a))


def test_a_count_is_filled_from_noise_but_not_from_rounding():
    tones = in_bins(wave(77.7) + 0.1 * noise(N), 3)
    assert (tones.amplitudes > 0).all() and "only to fill the count" in tones.message
    tones = in_bins(wave(77.7), 3)
    assert tones.amplitudes[1:].tolist() == [0, 0]
    assert np.isnan([tones.frequencies[1:], tones.phases[1:], tones.frequency_errors[1:]]).all()


@pytest.mark.slow
def test_a_row_is_judged_as_it_is_alone():
    a = np.stack(
        [wave(77.7), noise(N), 0 * U, 1e200 * wave(9.1), *(u[0] for u in UNSTEADY.values())]
    )
    together = in_bins(a)
    for row, f in zip(a, together.frequencies, strict=True):
        assert np.allclose(in_bins(row).frequencies, f[~np.isnan(f)], rtol=0, atol=0.05)


@pytest.mark.parametrize("scale", [1e-300, 1e-9, 1e300])
def test_any_scale(scale):
    tones = in_bins(scale * (5 + wave(77.7)))
    assert np.allclose([*tones.amplitudes / scale, tones.offset / scale], [1, 5], rtol=1e-12)


@pytest.mark.parametrize(
    ("a", "expected"),
    [
        ((2e4 * wave(N / 48)).astype("i2"), [N / 48]),  # whose rounding is periodic too
        (np.rint(3e4 * wave(300.3) + 3 * wave(700.1)).astype("i2"), [300.3, 700.1]),
        ((128 + 100 * wave(300.3)).astype("u1"), [300.3]),
        ((2**30 * wave(300.3)).astype(">i4"), [300.3]),
        ((wave(77.7) + wave(128) / 2).astype("f4"), [77.7, 128]),
        (1e9 + wave(77.7), [77.7]),
        (np.zeros(N), []),
        (np.full(N, 3.3), []),
    ],
)
def test_rounding_makes_no_tones(a, expected):
    assert in_bins(a).frequencies.tolist() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_any_untidy_rows_get_finite_ordered_tones_and_their_true_error(seed):
    rng = np.random.default_rng(seed)
    length = int(10 ** rng.uniform(0.5, 2.5))
    t, a = np.arange(length), rng.choice([0, 1e-6, 0.1], (6, 1)) * noise((6, length))
    for row in a:
        for bins in rng.choice([rng.uniform(0, length / 2), 0, 1, length / 4, length / 2], 2):
            envelope = [1, 1, np.exp(-9 * t / length), t > length / 2, t / length][rng.integers(5)]
            row += envelope * 10 ** rng.uniform(-3, 0) * wave(bins, rng.random(), length)
        gaps = [t < 0, rng.random(length) < 0.5, t > length / 3, t % 3 > 0][rng.integers(4)]
        row[gaps & (t > 1)] = np.nan
    tones = in_bins(a, [None, 2][seed % 2], nan_policy="omit")
    f, errors = (x[tones.amplitudes > 0] for x in (tones.frequencies, tones.frequency_errors))
    assert ((f > 0) & (f <= length / 2) & np.isfinite(errors)).all()
    assert (np.diff(tones.amplitudes) <= 0).all()
    varied = np.nanstd(a, axis=1) > 1e-12
    with np.errstate(invalid="ignore", divide="ignore"):
        assert np.allclose(tones.error[varied], true_error(tones, a)[varied], rtol=0, atol=1e-6)
