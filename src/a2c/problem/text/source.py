"""One input, seen as lines, as rows or as a document, with the notes taken while reading it."""

import copy
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, Self

from a2c.errors import A2CError
from a2c.problem.text import containers, literal
from a2c.problem.text.decoding import decode, load
from a2c.problem.text.fault import Fault, quote
from a2c.problem.text.numbers import Numbers, is_number
from a2c.problem.text.rows import MAX_TITLE_ROWS, Row, choose_separator, split

# A spreadsheet's #N/A or #REF! is damage, not a comment.
_COMMENT = re.compile(r'[\s"]*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)')
_C_COMMENT = re.compile(r'[\s"]*c(?![^\s,;"])', re.I)
_TRAILING_COMMENT = re.compile(r"\s#(?:\s|$)")
# The dict that networkx writes at the end of an edge's row.
_ATTRIBUTES = re.compile(r"""(?<=[\s,;])"?(\{(?:\s*['"].*)?\})[\s",;]*$""")
# One item of a dict or a list on each line, such as `(0, 1): 4`, `Q[0][1] = 4` or `(0, 1, 4),`.
_LABEL = r"""\s*('[^']+'|[^\s,'"()\[\]]+)"""
_PRINTED_ENTRY = re.compile(
    rf"""\s*(?P<bracket>"?Q?[(\[]+)? {_LABEL} (?:,|\]\[) {_LABEL}
    (?(bracket)(?:[)\]]+"?[\s:=,;]+|,\s*)|:\s+) ([-+]?[\d.][\w.+-]*) [)\]]?[\s,]*""",
    re.X,
)


class Source:
    """What every reader reads from: text, or a document of nested keys and lists."""

    def __init__(self) -> None:
        self._text: str | None = None
        self.numbers = Numbers(None)
        self.suffix = ""
        self.notes: list[str] = []
        self.titles: list[Row] = []
        self.directed_by: object = None  # the key that says that a graph is directed
        self.constant: float | None = None  # of an objective that is written over integers
        self.guessed_encoding = False
        self.is_sheet = False

    def hold_document(self, document: Any) -> None:
        self.document, self.is_document = document, True

    def hold_sheet(self, text: str) -> None:
        """Tab-separated cells, from a workbook or a frame."""
        self._text, _ = decode(text.encode())
        for cached in ("lines", "comments"):  # of a frame that came as JSON
            vars(self).pop(cached, None)
        self.is_sheet, self.is_document = True, False
        self.separator, self.suffix = "\t", ".csv"

    def hold_file(self, data: bytes, index: int | None) -> None:
        if data.startswith(containers.ARRAY):
            self.hold_document(containers.load_array(data))
        elif data.startswith(containers.ZIP):
            content = containers.load_zip(data, index, self.notes)
            (self.hold_sheet if isinstance(content, str) else self.hold_document)(content)
        else:
            self._text, self.guessed_encoding = decode(data)
            if graph := containers.load_graph(self._text):
                self.hold_document(graph)

    def trial(self) -> Self:
        """A copy on which to try a reader without leaving a trace."""
        other = copy.copy(self)
        other.numbers, other.notes, other.titles = Numbers(self.numbers.decimal), [], []
        return other

    @property
    def text(self) -> str:
        if self._text is None:
            raise A2CError(
                "It holds arrays, and this format is one of text. Check instance.format."
            )
        return self._text

    @cached_property
    def is_document(self) -> bool:
        if self._text is None:
            return True
        top = "\n".join(text for _, text in islice(self.content(), MAX_TITLE_ROWS))
        return literal.START.match(top) is not None

    @cached_property
    def document(self) -> Any:
        return literal.parse(self.text)

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    @cached_property
    def comments(self) -> list[Row]:
        """The words of each comment line, in lower case and without the mark."""
        found = []
        for line, text in enumerate(self.lines if self._text else [], 1):
            if mark := _COMMENT.match(text) or _C_COMMENT.match(text):
                found.append(Row(line, self._words(text[mark.end() :].lower())))
        return found

    @cached_property
    def separator(self) -> str:
        lines = (t for t in reversed(self.lines) if t.strip(" \t,;"))
        data = (t for t in lines if not _COMMENT.match(t) and t[:2].lower() != "c ")
        bare = (_ATTRIBUTES.sub("", _TRAILING_COMMENT.split(t)[0]) for t in data)
        return choose_separator(islice(bare, 100))

    def content(self) -> Iterator[tuple[int, str]]:
        """The numbered lines that are neither blank nor comments."""
        for line, text in enumerate(self.lines, 1):
            if text.strip(' \t\f,;"') and not _COMMENT.match(text):
                yield line, _TRAILING_COMMENT.split(text)[0] if "#" in text else text

    def rows(self) -> Iterator[Row]:
        """The content as a table, for formats whose cells may be names or empty."""
        for line, text in self.content():
            if "}" in text and (found := _ATTRIBUTES.search(text)):
                yield Row(line, [*split(text[: found.start()], self.separator, line), found[1]])
            elif re.search(r"[(\[:]", text) and (found := _PRINTED_ENTRY.fullmatch(text)):
                yield Row(line, [cell.strip("'") for cell in found.groups()[1:]])
            elif any(cells := split(text, self.separator, line)):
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
            self.titles.append(Row(line, cells))
            self.notes.append(f"Line {line}, {quote(' '.join(cells))}, was skipped as a title.")

    def _words(self, text: str) -> list[str]:
        text = text.replace(";", " ").replace('"', " ")
        return (text.replace(",", " ") if self.separator == "," else text).split()


@contextmanager
def new_source(subject: object) -> Iterator[Source]:
    """An empty source whose errors name the subject and the place in it."""
    source = Source()
    try:
        yield source
        semicolons = not source.is_document and source.separator == ";"
        if note := source.numbers.settle(expected="," if semicolons else "."):
            source.notes.append(note)
    except Fault as error:
        unit = "entry" if source.is_document else "row" if source.is_sheet else "line"
        raise A2CError(f"{subject}, {unit} {error.line}: {error}") from None
    except A2CError as error:
        raise A2CError(f"{subject}: {error}") from None


@contextmanager
def opened(path: Path, decimal: str | None = None, index: int | None = None) -> Iterator[Source]:
    """A file's content. `index` picks a workbook's sheet."""
    with new_source(path) as source:
        source.suffix = Path(re.sub(r"\.(gz|xz|bz2)$", "", path.name.lower())).suffix
        source.numbers = Numbers(decimal)
        source.hold_file(load(path), index)
        yield source


def _is_title(words: list[str]) -> bool:
    numbers = sum(map(is_number, words[:3]))
    damaged_size_line = len(words) <= 2 and is_number(words[0])
    return numbers < 2 and not damaged_size_line and words[0].lower() != "p"
