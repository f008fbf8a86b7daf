"""Numbers with a decimal point or a decimal comma, which must agree across one file."""

import math
import re

from a2c.errors import A2CError
from a2c.problem.text.fault import Fault, quote

_NUMBER = re.compile(r"[+-]?(?:(?:\d[\d.,]*|[.,]\d+)(?:[ed][+-]?\d+)?|nan|inf|infinity)", re.I)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_BOTH_MARKS = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,])\d{3})+(?!\1)[.,]\d+")
_DECIDES = "Set instance.decimal=comma or instance.decimal=point to name the decimal mark."


def is_number(token: str) -> bool:
    """Whether a token is meant as a number, even as one that will be refused."""
    return _NUMBER.fullmatch(token) is not None


def is_whole(token: str) -> bool:
    """Whether a token could be a size or an index."""
    return re.fullmatch(r"\+?\d+(?:[.,]0*)?|\d[.,]\d+[eE]\+\d+", token) is not None


class Numbers:
    """Reads one file's numbers, and remembers how they were written."""

    def __init__(self, decimal: str | None) -> None:
        if decimal not in (None, "comma", "point"):
            raise A2CError(f"instance.decimal is {quote(decimal)}; use comma or point.")
        self.decimal = decimal
        self._thousands = {"comma": ".", "point": ",", None: None}[decimal]
        self._first: dict[str, tuple[int, str]] = {}  # the first use of each mark
        self._surely_decimal = False  # some mark cannot be a thousands separator
        self._unmarked = False  # some value other than zero has no mark

    def real(self, token: str, line: int) -> float:
        """A finite number."""
        if not self._thousands and len(token) > 6 and (both := _BOTH_MARKS.fullmatch(token)):
            self._thousands = None if both[1] in self._first else both[1]  # 1,200.5 names both
        text = self._ungrouped(token, line) if self._thousands else token
        try:
            value = float(text)
        except ValueError:
            value = self._unusual(text, line)
        if not math.isfinite(value):
            raise Fault(line, f"{quote(token)} is NaN or infinite. Give a finite value.")
        mark = "," if "," in token else "." if "." in token else None
        if mark is None:
            self._unmarked = self._unmarked or value != 0
        elif mark not in self._first or not self._surely_decimal:
            self._first.setdefault(mark, (line, token))
            self._surely_decimal = self._surely_decimal or not _GROUPED[mark].fullmatch(token)
        return value

    def whole(self, token: str, line: int) -> int:
        """A size or an index."""
        if token.isdecimal() and len(token) < 16:
            return int(token)
        value = self.real(token, line)
        if not (value.is_integer() and 0 <= value < 1e15):
            raise Fault(line, f"{quote(token)} should be a size or an index: a whole number.")
        return int(value)

    def settle(self, expected: str) -> str | None:
        """Refuse marks that leave the values in doubt, or return a note where they might.

        `expected` is the decimal mark that the kind of file implies.
        """
        if self._thousands or not self._first:
            return None
        if len(self._first) == 2:
            (early, one), (line, other) = self._first.values()
            raise Fault(
                line,
                f"{quote(other)} and {quote(one)} (line {early}) mix commas and points. {_DECIDES}",
            )
        ((mark, (line, token)),) = self._first.items()
        if self._surely_decimal or mark == expected:
            return None
        doubt = f"The mark in {quote(token)} may be a decimal mark or separate thousands."
        if mark == "," and self._unmarked:
            raise Fault(line, f"{doubt} {_DECIDES}")
        return f"{doubt} It was read as a decimal mark; instance.decimal decides."

    def _ungrouped(self, token: str, line: int) -> str:
        separator = str(self._thousands)
        integer = re.split("[.]" if separator == "," else ",", token)[0]
        if separator in token and not (
            _GROUPED[separator].fullmatch(integer) and separator not in token[len(integer) :]
        ):
            raise Fault(line, f"{quote(token)} does not fit instance.decimal. Mend one of them.")
        return token.replace(separator, "")

    @staticmethod
    def _unusual(token: str, line: int) -> float:
        """A decimal comma or a Fortran exponent."""
        if not token:
            raise Fault(line, "A value is missing (an empty cell, or NaN). Fill it in.")
        if not is_number(token):
            raise Fault(line, f"{quote(token)} is not a number. Mend it.")
        try:
            return float(token.lower().replace(",", ".").replace("d", "e"))
        except ValueError:
            raise Fault(line, f"{quote(token)} has more than one mark. {_DECIDES}") from None
