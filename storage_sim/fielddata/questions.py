"""What is asked when a table can be read in several ways."""

import shlex
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from storage_sim.analysis.estimators.fits import WeibullFit
from storage_sim.errors import InputError
from storage_sim.fielddata.fitting import fit_field_data
from storage_sim.fielddata.records import (
    COLUMN_OPTIONS,
    NO_COLUMN,
    SINCE_NEW,
    SINCE_PREVIOUS,
    FieldData,
    ReadOptions,
    flag_of,
)
from storage_sim.inputs.tables import Table

_MOST_READINGS = 8


class Reading:
    """What the table might mean, and the changes to the options that say so."""

    def __init__(self, meaning: str, **changes: Any) -> None:
        self.meaning, self.changes = meaning, changes


class Question(Exception):
    """Raised by a reader that would have to guess. `otherwise` is for a table that fits none."""

    def __init__(
        self,
        cause: str,
        readings: Iterable[Reading],
        *,
        otherwise: str = "",
        line: int | None = None,
        column: str | None = None,
    ) -> None:
        self.cause, self.readings, self.otherwise = cause, list(readings), otherwise
        self.line, self.column = line, column

    def refusal(
        self, table: Table, options: ReadOptions, read: Callable[[ReadOptions], FieldData]
    ) -> InputError:
        """Each reading, with its options and the answer that `read` then gives."""
        lines, errors = [self.cause], []
        for reading in self.readings[:_MOST_READINGS]:
            chosen = replace(options, **reading.changes)
            try:
                answer = _answer(read(chosen))
            except Question:
                answer = "leads to another question"
            except InputError as error:
                errors.append(error)
                first = error.problems[0]
                place = f"line {first.line}" if first.line else "the table"
                answer = f"stops at {place}: {first.message.split('. ')[0].rstrip('.')}"
            lines += [f"  If {reading.meaning}:", f"    {_flags(chosen)}", f"    {answer}"]
        if len(errors) == len(self.readings) > 0 and len(set(map(str, errors))) == 1:
            return errors[0]  # the choice does not matter until this is mended
        message = "\n".join([*lines, *filter(None, [self.otherwise])])
        return table.refusal(self.line or table.header_line, message, self.column)


def _answer(data: FieldData) -> str:
    fit = fit_field_data(data)
    if fit.afr.value is None:
        return "gives no failures"
    answer = f"gives an annual failure rate of {100 * fit.afr.value:.4g}%"
    if isinstance(fit.weibull, WeibullFit):
        shape, scale = fit.weibull.shape.value, fit.weibull.scale.value
        answer += f", Weibull shape {shape:.4g} and scale {scale:,.6g} {data.unit}"
    return answer


def _flags(options: ReadOptions) -> str:
    """All the options, as they are typed."""
    words = []
    for option, given in vars(options).items():
        for value in [given] if isinstance(given, str) else given or ():
            typed = shlex.quote(value)
            column = option in COLUMN_OPTIONS and value not in (
                NO_COLUMN,
                SINCE_NEW,
                SINCE_PREVIOUS,
            )
            words += [flag_of(option), f"'{value}'" if column and typed == value else typed]
    return " ".join(words)
