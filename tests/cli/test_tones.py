"""``gpusft tones``."""

import json
import re
import wave
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

T = np.arange(4000) / 8000
SIGNAL = 0.5 * np.cos(2 * np.pi * 440.3 * T) + 0.1 * np.sin(2 * np.pi * 1234.5 * T)


def assert_found(out, rate=8000):
    found = json.loads(out)
    assert np.allclose(found["frequencies"][:2], np.array([440.3, 1234.5]) * rate / 8000, 1e-4)
    assert np.allclose(found["amplitudes"][:2], [0.5, 0.1], 0.01)
    return found


@pytest.mark.parametrize("width", [1, 2, 3, 4, "float"])
def test_wav_files_of_each_depth(command, width):
    if width == "float":
        wavfile.write("a.wav", 8000, SIGNAL.astype(np.float32))
    else:
        whole = np.rint(SIGNAL * 2 ** (8 * width - 1)).astype("<i4") + 128 * (width == 1)
        with wave.open("a.wav", "wb") as file:
            file.setparams((1, width, 8000, 0, "NONE", ""))
            file.writeframes(whole.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
    assert abs(assert_found(command("tones a.wav --count 2 --json").out)["offsets"]["1"]) < 1e-3
    assert_found(command("tones - --count 2 --json", Path("a.wav").read_bytes()).out)


def test_channels_the_table_and_the_plot(command):
    wavfile.write("a.wav", 8000, np.column_stack([SIGNAL, 0.2 * np.cos(2 * np.pi * 50 * T)]))
    assert assert_found(command("tones a.wav --json").out)["channels"] == ["1", "1", "2"]
    out = command("tones a.wav --column 2 --plot a.png").out
    assert re.fullmatch(r"frequency .*\n50 +\S+ +0\.2 .*\n", out) and Path("a.png").stat().st_size


def test_arrays_and_bare_columns(command):
    np.save("a.npy", SIGNAL[None])
    assert_found(command("tones a.npy --rate 8000 --json").out)
    Path("a.txt").write_text(
        "\n".join("" if i == 1000 else f"{v:.6f}" for i, v in enumerate(SIGNAL))
    )
    done = command("tones a.txt --json")
    assert "--rate" in done.err
    assert_found(done.out, rate=1)


def test_a_column_of_times_gives_the_rate_and_the_gaps(command):
    rows = np.delete(np.column_stack([1000 * T + 5, SIGNAL]), range(500, 520), axis=0)
    np.savetxt("a.csv", rows, "%.6f", ";", header="time (ms);volts", comments="")
    assert assert_found(command("tones a.csv --json").out)["rate"] == pytest.approx(8000)
    np.savetxt("a.csv", rows[::-1], "%.6f", ";", header="time (ms);volts", comments="")
    assert "do not rise by equal steps, as in line 3" in command("tones a.csv", status=2).err


def test_a_given_rate_keeps_true_gaps_and_ignores_those_of_rounding(command):
    rows = np.delete(np.column_stack([T, SIGNAL]), range(500, 537), axis=0)
    np.savetxt("a.csv", rows, "%.6f", ",", header="t,v", comments="")
    assert_found(command("tones a.csv --rate 8000 --json").out)
    np.savetxt(
        "a.csv", np.column_stack([T, SIGNAL]), ["%.4f", "%.6f"], ",", header="t [s],v", comments=""
    )
    assert_found((done := command("tones a.csv --rate 8000 --json")).out)
    assert "taken in turn" in done.err


def test_time_stamps_give_the_rate_and_the_gaps(command):
    stamps = np.datetime64("2024-03-01T23:59:59.9") + np.rint(1e6 * T).astype("m8[us]")
    lines = [f"{stamp},{value:.6f}" for stamp, value in zip(stamps, SIGNAL, strict=True)]
    data = "\n".join(["when,v", *lines[:500], *lines[537:]]).encode()
    assert assert_found(command("tones - --json", data).out)["rate"] == pytest.approx(8000)


def test_times_of_day_give_the_rate(command):
    lines = [f"10:00:{t:09.6f},{value:.6f}" for t, value in zip(T, SIGNAL, strict=True)]
    data = "\n".join(["time,v", *lines]).encode()
    assert assert_found(command("tones - --json", data).out)["rate"] == pytest.approx(8000)


def test_a_count_of_steps_is_not_the_time(command):
    rows = np.column_stack([np.arange(len(T)), T, SIGNAL])
    np.savetxt("a.csv", rows, "%.6f", ",", header="Time Step,flow-time,v", comments="")
    assert assert_found(command("tones a.csv --json").out)["rate"] == pytest.approx(8000)


def test_each_channel_goes_by_its_own_times(command):
    rows = np.column_stack([2 * T, SIGNAL, T, SIGNAL])
    np.savetxt("a.csv", rows, "%.6f", ",", header="time (s),a,time2 (s),b", comments="")
    assert assert_found(command("tones a.csv --column b --json").out)["rate"] == pytest.approx(8000)
    assert "different times" in command("tones a.csv", status=2).err


@pytest.mark.parametrize(
    ("header", "second"),
    [
        ("t_us,v", 1e6),
        ("millis,v", 1e3),
        ("time,v\n(ms),(V)", 1e3),
        ("elapsed [min],v", 1 / 60),
        ("x-axis,1\nsecond,Volt", 1),
        ("Writer_Version,2\nSeparator,Comma\nChannels,1\nDelta_X,1E-4\n\nX_Value,v,Comment", 1),
    ],
)
def test_the_unit_of_time_is_read(command, header, second):
    np.savetxt(
        "a.csv", np.column_stack([second * T, SIGNAL]), "%.8e", ",", header=header, comments=""
    )
    assert "v" in assert_found(command("tones a.csv --json").out)["channels"][0].lower()


def test_an_index_gives_no_hertz_and_names_may_repeat(command):
    rows = np.column_stack([np.arange(len(T)), SIGNAL, SIGNAL])
    np.savetxt("a.csv", rows, "%g", ",", header="n,Volt,Volt", comments="")
    done = command("tones a.csv --count 1")
    assert "no unit" in done.err and "Hz" not in done.out and "Volt 3" in done.out


def test_a_bare_column_with_decimal_commas(command):
    data = "\n".join(f"{v:.5f}".replace(".", ",") for v in SIGNAL).encode()
    assert "--decimal" in command("tones -", data, status=2).err
    assert_found(command("tones - --decimal , --rate 8000 --json", data).out)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (b"RIFF\0\0", "", "WAV file cannot be read"),
        (b"\x93NUMPY\1", "", "damaged"),
        (b"ID3\3", "", "only WAV"),
        (b"a,b\nx,y\n", "", "no column with a signal"),
        (b"a\n1\n2\n", "--column b", "no column 'b'"),
        (b"a\n1\n2\n", "--rate 0", "rate"),
    ],
)
def test_what_is_no_signal_is_refused(command, data, options, words):
    assert words in command(f"tones - {options}", data, status=2).err
