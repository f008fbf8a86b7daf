import pytest

from a2c.errors import A2CError
from a2c.problem.readers.start import read_start


def read(tmp_path, text):
    path = tmp_path / "start.csv"
    path.write_text(text)
    return read_start(path)


@pytest.mark.parametrize(
    "text",
    [
        "0.25,1,0.5\n",
        "[0.25, 1, 0.5]",
        "chance\n0.25\n1\n0.5\n",
        "My warm start\n\n0.25\n1\n0.5\n",
        "sep=;\n0,25;1;0,5\n",
        "Relaxed solution,,\n0.25,1,0.5\n",
    ],
)
def test_titles_and_separators_change_nothing(tmp_path, text):
    assert read(tmp_path, text) == [0.25, 1, 0.5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("c,a,b\n0.25,1,0.5\n", "line 1: .* not matched by name"),
        ("0.25\nhalf\n0.5\n", "line 2"),
        ("nothing\n", "line 1"),
    ],
)
def test_words_that_could_change_the_start_are_refused(tmp_path, text, cause):
    with pytest.raises(A2CError, match=cause):
        read(tmp_path, text)
