"""Simulated senders of every style, as their stamps and arrivals, with the truth beside them."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

STYLES = ["exact", "own jitter", "packet jitter", "dated", "bunched"]


@dataclass
class Sender:
    """Sample n is taken at `start_s + n / rate_hz`. Events are (time from the start, size), in seconds."""

    rate_hz: float = 250.0
    packet: int = 5
    style: str = "exact"
    """`dated` packets are counted back from their arrival at the stated rate; `bunched` ones all have its time."""
    stated_hz: float | None = None
    jitter_s: float = 0.0
    """The SD of the stamps' error, or for packets that are stamped on arrival, their mean wait."""
    slot_s: float = 0.0
    """Packets wait for the next radio slot, and one in twenty for the slot after."""
    losses: tuple = ()
    """Whole packets go missing."""
    jumps: tuple = ()
    """The stamps move, and the samples go on."""
    restarts: tuple = ()
    """The device stops, and then samples anew."""
    start_s: float = 5000.0
    seed: int = 0

    def send(self, length_s):
        """Each sample's true time, its stamp, and when it left the sender."""
        random, size = np.random.default_rng(self.seed), self.packet
        true = np.arange(int(length_s * self.rate_hz) // size * size).reshape(-1, size) / self.rate_hz
        for at_s, pause_s in self.restarts:
            true[true[:, 0] >= at_s] += pause_s
        for at_s, lost_s in self.losses:
            first = true[:, 0].searchsorted(at_s)
            true = np.delete(true, slice(first, first + max(round(lost_s * self.rate_hz / size), 1)), axis=0)
        true = true[true[:, -1] < length_s]
        sent = true[:, -1:].copy()
        if self.style in ("dated", "bunched"):
            sent += random.exponential(self.jitter_s, sent.shape)
        if self.slot_s:
            phase = random.random()
            sent = (np.ceil(sent / self.slot_s - phase) + phase + (random.random(sent.shape) < 0.05)) * self.slot_s
        sent = np.maximum.accumulate(sent)
        stamps = {
            "exact": true,
            "own jitter": true + random.normal(0, self.jitter_s, true.shape),
            "packet jitter": true + random.normal(0, self.jitter_s, sent.shape),
            "dated": sent - np.arange(size)[::-1] / (self.stated_hz or self.rate_hz),
            "bunched": sent + 7e-6 * np.arange(size),
        }[self.style]
        for at_s, jump_s in self.jumps:
            stamps = stamps + jump_s * (true[:, :1] >= at_s)
        return tuple(self.start_s + each.ravel() for each in (true, stamps, np.repeat(sent, size, axis=1)))


def draw(seed, troubled):
    """An ordinary sender, or one that also states a wrong rate, loses packets, jumps or restarts."""
    random = np.random.default_rng(seed)
    stated_hz = float(random.choice([125, 130, 135, 200, 250, 256, 500, 1000]))
    style = str(random.choice(STYLES))
    sender = Sender(stated_hz * (1 + random.uniform(-100e-6, 100e-6)), 1, style, stated_hz, seed=seed)
    sender.packet = max(round(stated_hz * np.exp(random.uniform(np.log(0.008), np.log(0.6 if troubled else 0.15)))), 1)
    sender.jitter_s = 0.0 if style == "exact" else random.uniform(0, 0.005 if troubled else 0.002)
    if not troubled:
        return sender
    if style in ("dated", "bunched") and random.random() < 0.5:
        slot_s = float(random.choice([0.0075, 0.015, 0.03, 0.045]))
        # A wait that is the same for every packet is a delay of the device, which no stamp can show.
        ratio = sender.packet / sender.rate_hz / slot_s
        ratio = max(ratio, 1 / ratio)
        if all(abs(math.remainder(ratio, 1 / steps)) > near for steps, near in ((1, 0.15), (2, 0.02), (3, 0.01))):
            sender.slot_s = slot_s
    if random.random() < 0.3:
        sender.stated_hz = stated_hz * float(random.choice([0.9, 0.97, 1.01, 1.03, 2.4]))
    times = iter(random.permutation(np.arange(8, 50, 7)) + random.uniform(0, 1, 6))
    # A loss that is shorter than the stamps' scatter is found only by and by.
    least_s = 0.6 * sender.packet / stated_hz + 0.012 + 6 * sender.jitter_s + 1.5 * sender.slot_s
    least_s = 0.0 if style == "exact" else least_s
    sender.losses = tuple((next(times), random.choice([least_s, 0.3, 2.5])) for _ in range(random.integers(3)))
    if random.random() < 0.3:
        sender.restarts = ((next(times), random.uniform(0.5, 4)),)
    if random.random() < 0.4:
        at_s, jump_s = next(times), random.choice([-1, 1]) * random.choice([1.5, 15, 3600]) * random.uniform(1, 1.2)
        sender.jumps = ((at_s, jump_s), (at_s + random.uniform(0.2, 3), -jump_s))[: random.integers(1, 3)]
    return sender


def deliveries(sent, pause_s=0.0397):
    """The slices of the samples that a reader finds at each look, with the time of that look."""
    looks = np.floor(sent / pause_s + 1) * pause_s
    edges = [0, *(np.flatnonzero(np.diff(looks)) + 1).tolist(), len(sent)]
    return [(slice(start, stop), looks[start]) for start, stop in pairwise(edges)]
