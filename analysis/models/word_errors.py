"""What a code does with independent bit errors in a word (Saltzer and Kaashoek, 8.7)."""

from dataclasses import dataclass

from storage_sim.analysis import checks


@dataclass(frozen=True)
class WordErrorsResult:
    """`word_errors` describes each field."""

    error_free: float
    corrected: float
    detected: float
    untolerated: float
    corrects: int
    detects: int


def word_errors(
    *, bits: int, bit_error_probability: float, distance: int, corrects: int | None = None
) -> WordErrorsResult:
    """What does an error-correcting code do with independent bit errors in a word?

    The four probabilities of the result add up to 1.

    Args:
        bits: The stored word has this many bits, check bits included.
        bit_error_probability: Each bit is wrong with this chance (p).
        distance: Any two code words differ in at least this many bits. It is 1 for no code.
        corrects: The decoder corrects this many errors, by default as many as it can. Each one
            given up lets it detect one more.

    Returns:
        error_free: The word has no error with this chance.
        corrected: It has errors that are corrected with this chance.
        detected: It has errors that are detected, but not corrected, with this chance.
        untolerated: It has more errors with this chance. Some such patterns happen to be detected,
            but the code does not promise it.
        corrects: The decoder corrects up to this many errors.
        detects: It detects up to this many.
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
