"""Small inputs at the edges of every kernel, for a card with 64 KiB of shared memory."""

from gpusft import Box, Cube, FrequencyList, HyperbolicCross, L1Ball
from gpusft._cli import cases as c
from gpusft._cli.round_cases import of_round
from gpusft._cli.search_cases import of_hashing, peel
from gpusft._cli.tone_cases import descent, judging, of_rows

WIDE = (5, 7, 9, 11, 13, 16, 17, 19, 23, 29, 31, 37, 41, 43)

EDGES = [
    # Empty batches, size 1, and sizes off the block size come first in each group.
    c.nodes(0, 5, 3, 5), c.nodes(2, 0, 3, 7), c.nodes(1, 1, 1, 1), c.nodes(3, 257, 5, 257),
    c.nodes(9, 1031, 7, 1031), c.nodes(2, 99, 3, 2**31), c.nodes(2, 99, 3, 2**31 + 1),
    c.nodes(2, 99, 3, 2**62 - 57), c.nodes(2, 99, 3, 2**62),
    c.fft(0, 7), c.fft(0, 11), c.fft(1, 1), c.fft(1, 11), c.fft(5, 53), c.fft(3, 257, True),
    c.fft(3, 2), c.fft(3, 360), c.fft(3, 2048, True),  # smooth, and so straight to cuFFT
    c.fft(1, 1025),  # the first size above 48 KiB
    c.fft(3, 2047), c.fft(3, 2049), c.fft(5, 3457, True),  # the switch to chirps around cuFFT
    c.fft(5, 2053), c.fft(5, 2161),  # with 3457, tight and Rader's if _OWN_PLAN is 10,000
    c.identify(0, 53, (2, 3), 300), c.identify(1, 53, (1,), 40),
    c.identify(3, 307, (3, 4, 5), 15000), c.identify(2, 53, WIDE, 2**62),
    c.pick(0, 53, (2, 3), 4), c.pick(1, 53, (1,), 1), c.pick(3, 59, (3, 4, 5), 101),
    c.estimate(0, 5, True), c.estimate(1, 1, True), c.estimate(5, 2, False),
    c.estimate(7, 56, True), c.estimate(3, 65, False), c.estimate(3, 600, True),
    c.estimate(1, 8192, True), c.estimate(1, 8193, True),  # the switch to the portable sort
    c.decode_phases(0, 2, 5), c.decode_phases(1, 1, 1), c.decode_phases(131, 5, 33),
    c.decode_columns(0, 2, 3), c.decode_columns(1, 1, 1), c.decode_columns(20, 3, 33),
    c.decode_columns(20, 2, 8, modulus=26), c.decode_columns(3, 1, 300),
    c.evaluate(0, 3, 2), c.evaluate(3, 0, 2), c.evaluate(1, 1, 1), c.evaluate(7, 259, 3, 4),
    c.evaluate(7, 20, 3, 5), c.evaluate(101, 3, 2, 6),  # two groups of outputs; slices of terms
    c.evaluate(7, 20, 3, 16), c.evaluate(7, 20, 3, 17),  # the switch to a matrix product
    c.expand(0, 3, "WR"), c.expand(3, 0, "WR", 2, True), c.expand(1, 1, "U"), c.expand(1, 1, "C"),
    c.expand(2, 3, "UU", 1, True), c.expand(9, 5, "WUW", 2), c.expand(9, 5, "WUW", 2, True),
    c.expand(70, 259, "RCUR"), c.expand(99, 33, "RUC", 5, True), c.expand(70, 3, "CWRW", 6),
    c.expand(99, 31, "WRWU", 1, True), c.expand(9, 5, "WRC", 17, True), c.expand(9, 5, "RC", 33),
    c.polynomials(0, [1], False), c.polynomials(3, [0], False), c.polynomials(1, [0, 1], True),
    c.polynomials(259, [0, 2, 9], False, True), c.polynomials(9, [3, 4, 30], True, True),
    c.polynomials(9, [1, 7], False), c.polynomials(9, [2, 257], True),  # the switch to angles
    c.window(0, 4, 5, 2), c.window(1, 1, 1, 1), c.window(2, 77, 53, 6),
    c.window(1, 40, 127, 2), c.window(1, 40, 129, 2),
    c.window(1, 3, 513, 2), c.window(1, 2, 4097, 1),
]  # fmt: skip

ROUNDS = [
    *of_round((1009,), (32,), 0), *of_round((36,), (32,), 1), *of_round((2**24,), (768,), 21),
    *of_round((2**31 + 1,), (258,), 9, ratio=50), *of_round((2**62 - 57,), (512,), 12),
    *of_round((6, 1000, 35), (256,), 5, ratio=9), *of_round((2**31, 2**31), (128,), 3),  # windowed
    *of_round((45, 45), (45,), 9), *of_round((12, 18, 8, 6), (72, 3, 2), 70, ratio=4),  # subgroups
    *of_round((5003,), (1026,), 300),  # several blocks
]  # fmt: skip
TONES = [
    *of_rows(0, 1, 5, 1, True), *of_rows(2, 1, 3, 0, False), *of_rows(1, 1, 1, 1, False),
    *of_rows(3, 1, 1031, 4, True), *of_rows(2, 3, 70, 7, False), *of_rows(2, 2, 513, 2, True),
    descent(0, 1, 9, 1, True), descent(2, 1, 9, 0, False), descent(1, 1, 16, 1, False),
    descent(3, 1, 517, 4, True), descent(3, 2, 70, 3, False), descent(2, 1, 99, 3, True, steps=0),
    descent(2, 1, 99, 3, False, steps=1), descent(2, 2, 70, 3, True, uniform=False),
    descent(1, 1, 300, 33, False, steps=1),  # the switch to steps that the host steers
    judging(0, 9, 1, True), judging(2, 2, 0, True), judging(2, 9, 1, False),
    judging(3, 131, 3, False), judging(3, 1031, 5, True), judging(3, 700, 230, False),
]  # fmt: skip
SEARCH = [
    *of_hashing(0, 2, "WWW"), *of_hashing(4, 0, "WWW"), *of_hashing(1, 1, "W"),
    *of_hashing(301, 3, "WWWW", 2), *of_hashing(40, 3, "WWWW", reach=2**62),
    *of_hashing(131, 2, "WWW", real=True), *of_hashing(70, 3, "CWC", 3),
    *of_hashing(70, 3, "CCW", 2, real=True), *of_hashing(9, 2, "CC", real=True),
    peel(1, "W", Box([5], [5])), peel(40, "WWWW", HyperbolicCross(4, 33)),
    peel(20, "WW", Box([-5, 100], [2, 400]), 2, True, radix=10),  # digits; a one-sided set
    peel(12, "CWC", L1Ball(3, 6), real=True), peel(9, "WC", Cube(2, 9), 3, radix=160, repeats=5),
    peel(15, "WWW", FrequencyList(Cube(3, 400).draw(50, 0)), real=True, radix=160, repeats=2),
]  # fmt: skip
EDGES += SEARCH + ROUNDS + TONES
