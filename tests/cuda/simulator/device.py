"""The settings of the simulated cards, and the record of what was asked of them."""

import functools
import threading
from collections import Counter


class _Thread(threading.local):
    device = 0
    inside = False  # a function of the simulator


class Card:
    """Two cards of one model. Tests may change any setting, and `reset` restores them all."""

    def __init__(self):
        self.current = _Thread()
        self.allocated = Counter()  # bytes from cudaMalloc, by device
        self.busy = set()  # each (device, stream) that has work which nobody has waited for
        self.reset()

    def reset(self):
        self.devices = 2
        self.memory = 8 * 2**30  # bytes on each
        self.capability = 7, 5  # CuPy compiles for the first value that it sees
        self.shared = 64 * 1024  # the most that a block can opt in to
        self.clock = None  # a function such as `time.process_time`, to count `seconds`
        self.clear()

    def clear(self):
        """Start the counters anew."""
        self.kernels = Counter()  # launches by name, CuPy's own included
        self.calls = Counter()  # by routine, without the letter of the type: "gemm", "potrf", "fft"
        self.plans = []  # (length, batch) of each cuFFT plan that was made
        self.places = set()  # each (device, stream) that was given work; the default stream is 0
        self.waits = 0  # times that the host waited for a device
        self.uploaded = self.downloaded = 0  # bytes
        self.unordered_copies = 0  # from another card, while that one was busy
        self.peak = 0  # the most bytes of one device's memory pool that were in use at once
        self.held = 0  # the most that one device had from cudaMalloc, when that was last called
        self.seconds = 0.0  # of the `clock`, inside the simulated driver and libraries

    @property
    def operations(self):
        """Launches and library calls."""
        return self.kernels.total() + self.calls.total()

    def timed(self, function):
        """`function` as work of the device, whose time counts towards `seconds`."""

        @functools.wraps(function)
        def on_the_clock(*arguments):
            if self.clock is None or self.current.inside:
                return function(*arguments)
            self.current.inside, start = True, self.clock()
            try:
                return function(*arguments)
            finally:
                self.seconds += self.clock() - start
                self.current.inside = False

        return on_the_clock

    def queue(self, stream):
        place = self.current.device, stream or 0
        self.places.add(place)
        self.busy.add(place)

    def call(self, routine, stream):
        self.calls[routine] += 1
        self.queue(stream)

    def wait(self, streams):
        self.waits += 1
        self.busy -= {(self.current.device, stream or 0) for stream in streams}


card = Card()
