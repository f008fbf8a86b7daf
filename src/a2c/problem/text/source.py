"""One open file, seen as bytes, lines, rows or JSON, with the notes taken while reading it."""

import ast
import copy
import json
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Self

from a2c.errors import A2CError
from a2c.problem.text.decoding import decode, load
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.numbers import Numbers, is_number
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row, choose_separator, split

# A spreadsheet's #N/A or #REF! is damage, not a comment.
_COMMENT = re.compile(r'[\s"]*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)')
_JSON_COMMENT = re.compile(r"^[ \t]*(?:#|//|```).*", re.M)
_C_COMMENT = re.compile(r'[\s"]*c(?![^\s,;"])', re.I)
_TRAILING_COMMENT = re.compile(r"\s#(?:\s|$)")
_MAX_LITERAL = 5_000_000  # characters; Python's parser needs far more memory than JSON's


class Source:
    """What every reader reads from."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        self._decimal = decimal
        self.numbers = Numbers(decimal)
        self.data = load(path)
        self.suffix = Path(re.sub(r"\.(gz|xz|bz2)$", "", path.name.lower())).suffix
        self.notes: list[str] = []

    def trial(self) -> Self:
        """A copy on which to try a reader without leaving a trace."""
        other = copy.copy(self)
        other.numbers, other.notes = Numbers(self._decimal), []
        return other

    @property
    def is_array(self) -> bool:
        return self.data.startswith(b"\x93NUMPY")

    @cached_property
    def text(self) -> str:
        return decode(self.data)

    @cached_property
    def is_json(self) -> bool:
        if self.is_array:
            return False
        top = " ".join(text for _, text in islice(self.content(), 2))
        return re.match(r"""\s*(\{|\[\s*[][{("'\d-])""", top) is not None

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def comments(self) -> list[Row]:
        """The words of each comment line, in lower case and without the mark."""
        found = []
        for line, text in enumerate(self.lines, 1):
            if mark := _COMMENT.match(text) or _C_COMMENT.match(text):
                found.append(Row(line, self._words(text[mark.end() :].lower())))
        return found

    @cached_property
    def separator(self) -> str:
        lines = (t for t in reversed(self.lines) if t.strip(" \t,;"))
        data = (t for t in lines if not _COMMENT.match(t) and t[:2].lower() != "c ")
        return choose_separator(islice((_TRAILING_COMMENT.split(t)[0] for t in data), 100))

    def content(self) -> Iterator[tuple[int, str]]:
        """The numbered lines that are neither blank nor comments."""
        for line, text in enumerate(self.lines, 1):
            if text.strip(' \t\f,;"') and not _COMMENT.match(text):
                yield line, _TRAILING_COMMENT.split(text)[0] if "#" in text else text

    def rows(self) -> Iterator[Row]:
        """The content as a table, for formats whose cells may be names or empty."""
        for line, text in self.content():
            if any(cells := split(text, self.separator, line)):
                yield Row(line, cells)

    def records(self) -> Iterator[Row]:
        """The content as words, without titles and `c` comments, for formats with a size line."""
        titles = 0
        for line, text in self.content():
            words = self._words(text)
            if not words or words[0][0] in "cC":
                continue
            if titles < MAX_TITLE_ROWS and _is_title(words):
                titles += 1
                self.skip_titles([Row(line, words)])
            else:
                titles = MAX_TITLE_ROWS
                yield Row(line, words)

    def skip_titles(self, titles: Iterable[Row]) -> None:
        for line, cells in titles:
            self.notes.append(f"Line {line}, {quote(' '.join(cells))}, was skipped as a title.")

    @cached_property
    def json(self) -> Any:
        """The content as JSON, or as a printed Python list or dict."""
        text = _JSON_COMMENT.sub("", self.text)
        try:
            return json.loads(text, object_pairs_hook=_distinct_keys)
        except (ValueError, RecursionError) as error:
            if len(text) < _MAX_LITERAL:
                with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
                    return _literal(text)
            raise A2CError(f"Its JSON is truncated or malformed: {error}. Mend it.") from error

    def _words(self, text: str) -> list[str]:
        text = text.replace(";", " ").replace('"', " ")
        return (text.replace(",", " ") if self.separator == "," else text).split()


@contextmanager
def opened(path: Path, decimal: str | None = None) -> Iterator[Source]:
    """A source whose errors name the file and the place."""
    source = None
    try:
        source = Source(path, decimal)
        yield source
        tabular = not source.is_array and not source.is_json
        if note := source.numbers.settle(semicolons=tabular and source.separator == ";"):
            source.notes.append(note)
    except Fault as error:
        unit = "entry" if source and source.is_json else "line"
        raise A2CError(f"{path}, {unit} {error.line}: {error}") from None
    except A2CError as error:
        raise A2CError(f"{path}: {error}") from None


def member(content: Any, *names: str) -> Any:
    """A JSON object's value under the first of `names` it has, ignoring case and spacing."""
    if not isinstance(content, dict):
        return None
    values = {re.sub(r"[\s_-]", "", str(key).lower()): value for key, value in content.items()}
    return next((values[key] for name in names if (key := name.replace("_", "")) in values), None)


def json_label(value: Any) -> str:
    """A JSON value as a variable's name. JSON has no tuples, and may write 3 as 3.0."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(tuple(value) if isinstance(value, list) else value).strip()


def _is_title(words: list[str]) -> bool:
    numbers = sum(map(is_number, words[:3]))
    damaged_size_line = len(words) <= 2 and is_number(words[0])
    return numbers < 2 and not damaged_size_line and words[0].lower() != "p"


def _literal(text: str) -> Any:
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(text.strip(), mode="eval")
    for node in ast.walk(tree):
        if isinstance(node, ast.Dict):
            _distinct_keys([(ast.literal_eval(key), None) for key in node.keys if key])
    return ast.literal_eval(tree)


def _distinct_keys(items: list[tuple[Any, Any]]) -> dict[Any, Any]:
    content = dict(items)
    if len(content) < len(items):
        key = Counter(key for key, _ in items).most_common(1)[0][0]
        raise A2CError(f"The key {quote(key)} stands twice in one object. Keep one.")
    return content
