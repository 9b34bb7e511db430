import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import read_output as read

from parsimo.simulation.readers import logs
from parsimo.simulation.readers.values import Unreadable

numbers = st.floats(allow_nan=False, allow_infinity=False)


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


@given(
    st.binary(max_size=60),
    st.sampled_from([{}, {"pattern": "(.+)"}, {"key": "f"}, {"key": "0.f"}, {"column": 1, "take": "sum"}]),
)
def test_any_bytes_give_a_finite_number_or_a_reason(data, how):
    with suppress(Unreadable):
        assert math.isfinite(read(data, **how))


def test_json_may_be_the_last_line_of_a_log():
    assert read(b'starting\n{"f": 1}\n{"f": {"a.b": [4, 5]}, "f.g": 6}\ndone', key="f.g") == 6


@pytest.mark.parametrize(
    ("line", "pattern"),
    [
        ("f = 1.2 e-3", None),
        ("f = 1.2 E+03", None),
        ("f = 1.2 D-03 N", None),
        ("f = 1.2 x 10^-3", None),
        ("f = 1.2 e-3", r"f = (\S+)"),
        ("f = 1.2e-3", r"f = ([\d.]+)"),
        ("f = 1.25", r"f = (\d+)"),
        ("f = -1.25", r"([\d.]+)$"),
        ("f = 11.25", r"f.*(\d\.\d+)"),
    ],
)
def test_a_part_of_a_number_fails_and_the_line_is_quoted(line, pattern):
    with pytest.raises(Unreadable) as caught:
        read(f"{line}\n", pattern=pattern)
    assert line in str(caught.value)


@pytest.mark.parametrize("rest", ["eV", "dB", "deg", "e", "D", "(3 iterations)", "m2", "x"])
def test_a_unit_is_no_exponent(rest):
    assert read(f"f = 1.2 {rest}\n") == 1.2


def test_matches_are_picked_or_reduced():
    log = "".join(f"step {i}\nf = {value}\n" for i, value in enumerate([4, -9, 2, 3]))
    assert [read(log, occurrence=each) for each in (None, 1, 2, -1, -4)] == [3, 4, -9, 3, 4]
    assert [read(log, take="absmax"), read(log, take="mean", last=2)] == [9, 2.5]
    with pytest.raises(Unreadable, match="4 matching lines, too few for occurrence = -5"):
        read(log, occurrence=-5)


def test_a_json_list_is_a_curve():
    text = '{"t": [0, 2, 4], "f": [5, 6, 7.5], "bad": [1, null]}'
    assert read(text, key="f", against="t").to_plain() == {"x": [0, 2, 4], "y": [5, 6, 7.5]}
    assert read(text, key="f", take="max") == 7.5
    with pytest.raises(Unreadable, match="at point 2, None is not a number"):
        read(text, key="bad")


def test_a_log_that_a_full_disk_cut_in_mid_number_is_not_read():
    whole = "." * 4084 + "\nf = 2786.43e-3\n"
    assert read(whole) == 2.78643
    with pytest.raises(Unreadable, match="ends in mid-line"):
        read(whole[:4096])
