import math
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parsimo.simulation.folder import Inputs, RunFolder
from parsimo.simulation.job import Job
from parsimo.simulation.readers import logs
from parsimo.simulation.readers.reader import Reader, Unreadable

numbers = st.floats(allow_nan=False, allow_infinity=False)


def read(data, **how):
    with tempfile.TemporaryDirectory() as folder:
        run = RunFolder(Inputs(Path(), {}, {}, {}), Job(1, {}, Path(folder, "run")))
        (run.path / "stdout.txt").write_bytes(data)
        return Reader("f", **how).read(run)[0]


@given(
    numbers,
    st.sampled_from(["f = {}", "f={}", "  f:\t{} kg", "f = {};", "\x1b[32mf = {}\x1b[0m"]),
    st.sampled_from("eEdD"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_number_is_read_back_exactly(number, line, letter, newline, encoding):
    lines = ["f = 1", "größe = 2", line.format(f"{number:.17e}".replace("e", letter)), "leaf = 3", "f2 = 4"]
    assert read(newline.join(lines).encode(encoding)) == number


@pytest.mark.parametrize(
    ("text", "value"), [("1.5-100", 1.5e-100), ("+.5", 0.5), ("3.", 3), ("\N{MINUS SIGN}2", -2)]
)
def test_other_spellings(text, value):
    assert read(f"f = {text}".encode()) == value


@pytest.mark.parametrize(
    "text", ["1.5k", "1,5", "1_000", "1.2.3", "1e", "0x10", "1e999", "-nan", "1-2", "", "12 345.6"]
)
def test_what_only_begins_like_a_number_is_not_read_as_one(text):
    with pytest.raises(Unreadable):
        read(f"f = 99\nf = {text}\n7".encode())


@settings(max_examples=200)
@given(st.integers(0, 3000), st.integers(0, 3000), st.sampled_from(["utf-8", "utf-16"]))
def test_a_match_is_found_wherever_the_log_is_cut_into_windows(before, after, encoding):
    def filler(size):
        return ("leaf = 123456\n" * 300)[: size - size % 14] + "." * (size % 14) + "\n"

    data = f"f = 1\n{filler(before)}TABLE\nf = 271828.1828\n{filler(after)}".encode(encoding)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(logs, "WINDOW", 512)
        patch.setattr(logs, "OVERLAP", 128)
        assert read(data) == read(data, pattern=r"TABLE\nf = (\S+)") == 271828.1828


@given(st.binary(max_size=60), st.sampled_from([{}, {"pattern": "(.+)"}, {"key": "f"}, {"key": "0.f"}]))
def test_any_bytes_give_a_finite_number_or_a_reason(data, how):
    with suppress(Unreadable):
        assert math.isfinite(read(data, **how))


def test_json_may_be_the_last_line_of_a_log():
    assert read(b'starting\n{"f": 1}\n{"f": {"a.b": [4, 5]}, "f.g": 6}\ndone', key="f.g") == 6
