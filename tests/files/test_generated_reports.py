"""Generated reports, whose true numbers are known: the right number or a refusal, never another number."""

from collections import Counter

import pytest

from benchmarks.reading.generated import judge
from benchmarks.reading.reports import Report
from parsimo.simulation.readers import logs


@pytest.mark.parametrize("is_dense", [False, True], ids=["plain", "dense"])
def test_generated_reports_give_the_right_number_or_quote_the_line(tmp_path, is_dense):
    verdicts = {seed: judge(Report(seed, is_dense=is_dense).case(), tmp_path)[0] for seed in range(500)}
    assert [seed for seed, verdict in verdicts.items() if verdict == "WRONG"] == []
    counts = Counter(verdicts.values())
    assert counts["refused needlessly"] + counts["refused without the line"] < 0.05 * len(verdicts)


MISREAD = """
107665 1000535 1001385 1004009 1005997 1007296 1008333 1009972 1014060 1015058 1015568 1017091 1017452 1017510
1025390 1026966 1026991 1027274 1031615 1049178 1055508 1056064 1058052 1063984 1068624 1069282 2003492
2003585 2012691 2015330 2023024 2114140 2114335 2117671 2121414 2134564 2135882 2218486 2232724 2242943
2244452 2312823 2316946 2332640 2340775 2424261 2447643 2472034 2488080 2502234 2521937 2526919
1076384 1076437 1077507 3009593 3018720 3024806 5069966 6022221 7049232 8088426 9064656 10019772
"""


@pytest.mark.parametrize("seed", [*map(int, MISREAD.split())])
def test_a_generated_report_that_was_once_misread_is_not_again(seed, tmp_path):
    assert judge(Report(seed).case(), tmp_path)[0] != "WRONG"


MISREAD_DENSE = """
27617 32336 35199 35510 41039 41888 42620 43341 49529 50290 53009 60033 60190 66739 67111 67149 68343 69285
101531 109241 130705 144263 156966 163547 165496 169186 177786 193326 194242 194570 216485 219781
"""


@pytest.mark.parametrize("seed", [*map(int, MISREAD_DENSE.split())])
def test_a_dense_report_that_was_once_misread_is_not_again(seed, tmp_path):
    assert judge(Report(seed, is_dense=True).case(), tmp_path)[0] != "WRONG"


def test_where_a_file_is_cut_into_pieces_changes_nothing(tmp_path, monkeypatch):
    cases = [Report(seed).case() for seed in range(60)]
    whole = [str(judge(case, tmp_path)) for case in cases]
    monkeypatch.setattr(logs, "WINDOW", 256)
    assert [str(judge(case, tmp_path)) for case in cases] == whole
