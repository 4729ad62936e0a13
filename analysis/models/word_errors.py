"""What a code does with independent bit errors in a word (Saltzer and Kaashoek, 8.7)."""

from dataclasses import dataclass

from storage_sim.analysis import checks


@dataclass(frozen=True)
class WordErrorsResult:
    """Four probabilities that add up to 1, and the most errors that are corrected and detected."""

    error_free: float
    corrected: float
    detected: float
    untolerated: float
    corrects: int
    detects: int


def word_errors(
    *, bits: int, bit_error_probability: float, distance: int, corrects: int | None = None
) -> WordErrorsResult:
    """The chances that a word is clean, corrected, detected as bad, or beyond the code's promise.

    Args:
        bits: the length of the stored word, check bits included.
        bit_error_probability: p.
        distance: the code's Hamming distance; 1 for no code.
        corrects: how many errors the decoder corrects; by default as many as it can. Each one
            given up lets it detect one more.
    """
    bits = checks.whole("bits", bits, 1)
    chance = checks.probability("bit_error_probability", bit_error_probability)
    distance = checks.whole("distance", distance, 1, bits)
    most = (distance - 1) // 2
    corrects = most if corrects is None else checks.whole("corrects", corrects, 0, most)
    detects = distance - 1 - corrects
    return WordErrorsResult(
        error_free=_tails(bits, chance, 0)[0],
        corrected=_between(bits, chance, 0, corrects),
        detected=_between(bits, chance, corrects, detects),
        untolerated=_tails(bits, chance, detects)[1],
        corrects=corrects,
        detects=detects,
    )


def _tails(bits: int, chance: float, errors: int) -> tuple[float, float]:
    """The chances of at most, and of more than, so many errors."""
    from scipy.special import betainc, betaincc

    shape = errors + 1, bits - errors
    return float(betaincc(*shape, chance)), float(betainc(*shape, chance))


def _between(bits: int, chance: float, above: int, up_to: int) -> float:
    (below_low, above_low), (below_high, above_high) = (
        _tails(bits, chance, errors) for errors in (above, up_to)
    )
    # The difference of the two smaller tails keeps its digits.
    return above_low - above_high if above_low < below_high else below_high - below_low
