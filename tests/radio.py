"""Radio signals of unit power, impulses, and the blanker to beat."""

import numpy as np
from scipy import signal


def noise(random, count):
    return random.normal(0, 0.5**0.5, (count, 2)) @ [1, 1j]


def qpsk(random, count):
    return np.exp(1j * np.pi * (random.integers(0, 4, count) / 2 + 0.25))


def shaped(random, count):
    return signal.resample_poly(qpsk(random, count // 4), 4, 1)


def ofdm(random, count):
    """600 carriers of 1,024, with a cyclic prefix."""
    carriers = np.zeros((count // 1024 + 1, 1024), complex)
    carriers[:, np.r_[-300:300]] = qpsk(random, len(carriers) * 600).reshape(-1, 600)
    symbols = np.fft.ifft(carriers) * 1024 / 600**0.5
    return np.hstack([symbols[:, -72:], symbols]).ravel()[:count]


def fm(random, count):
    audio = signal.lfilter(*signal.butter(4, 0.05), random.normal(size=count))
    return np.exp(1j * np.cumsum(0.5 * audio / audio.std()))


def bursts(make, hop=0.0):
    """Bursts of 30 to 2,000 samples, at levels 20 dB apart, with silence between."""

    def bursty(random, count):
        spans = np.searchsorted(
            np.cumsum(np.geomspace(30, 2000, 50)[random.integers(0, 50, count // 30)]), range(count)
        )
        levels, carriers = (
            np.geomspace(0.2, 2, 9)[random.integers(0, 9, count)],
            random.uniform(-hop, hop, count),
        )
        return (
            make(random, count)
            * (spans % 2)
            * levels[spans]
            * np.exp(1j * carriers[spans] * np.arange(count))
        )

    return bursty


SIGNALS = {
    "QPSK, 1 sample a symbol": qpsk,
    "QPSK, square pulses of 4": lambda random, count: qpsk(random, count // 4).repeat(4),
    "QPSK, square pulses of 100": lambda random, count: qpsk(random, count // 100).repeat(100),
    "QPSK, shaped pulses of 4": shaped,
    "OFDM": ofdm,
    "FM": fm,
    "QPSK in bursts": bursts(shaped),
    "OFDM in bursts": bursts(ofdm),
    "QPSK in bursts that hop": bursts(shaped, hop=2.5),
    "noise": noise,
}


def received(name, count=40_000, share=0.01, size=10.0, floor=0.03, seed=0):
    """The signal with its noise, and the same with Gaussian impulses added to a share of its samples."""
    random = np.random.default_rng(seed)
    clean = (SIGNALS[name](random, count) + floor * noise(random, count)).astype(np.complex64)
    return clean, (clean + (random.random(count) < share) * size * noise(random, count)).astype(np.complex64)


def decibels(clean, got):
    return 10 * np.log10(np.sum(abs(clean) ** 2) / np.sum(abs(got - clean) ** 2))


def best_blanker(clean, damaged):
    """Blanking by magnitude, at the threshold that turns out best."""
    return max(decibels(clean, damaged * (abs(damaged) < limit)) for limit in np.geomspace(1, 8, 25))
