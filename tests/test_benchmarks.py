"""The harness must notice when contenders disagree, or a ratio would mean nothing."""

import sys

import pytest

from benchmarks.contenders import Contender, nemo
from benchmarks.digests import digest, digest_files
from benchmarks.figures import table_row
from benchmarks.measure import Benchmark, compare, measure
from benchmarks.workloads import Workload

A, B = digest([["a"]]), digest([["b"]])


def giving(answers):
    return Contender("fixed", lambda _: [sys.executable, "-c", ""], lambda _: answers)


@pytest.mark.parametrize(
    "ours, theirs",
    [({"q": A}, {"q": B}), ({"q": A}, {}), ({}, {"q": A}), ({"q": A, "r": B}, {"q": A}), ({}, {})],
)
def test_different_or_missing_answers_fail(tmp_path, ours, theirs):
    with pytest.raises(RuntimeError, match="answers"):
        compare(Benchmark("t", giving(ours), giving(theirs)), tmp_path, 1, 60)


def test_agreeing_contenders_are_still_held_to_the_expected_answers(tmp_path):
    with pytest.raises(RuntimeError, match="answers of q differ"):
        compare(Benchmark("t", giving({"q": A}), giving({"q": A}), expected={"q": B}), tmp_path, 1, 60)


@pytest.mark.parametrize("peer", [None, giving({"q": A})])
def test_a_row_says_when_nothing_checked_its_answers(tmp_path, peer):
    row = table_row(compare(Benchmark("t", giving({"q": A}), peer), tmp_path, 1, 60))
    assert ("unchecked" in row) == (peer is None)


def test_a_files_digest_is_that_of_its_rows(write):
    assert digest_files([write("t.csv", 'X,Y\n"a,b",2.50\nc,007x\n')], header=True) == digest(
        [["c", "007x"], ["a,b", "2.5"]]
    )


def test_nemo_gives_the_certain_answers(tmp_path):
    pytest.importorskip("nmo_python")
    program = tmp_path / "rules.dlgp"
    program.write_text("r(X, Y) :- p(X). [some] ?(X) :- r(X, Y). [none] ?(Y) :- r(X, Y).")
    (tmp_path / "p.csv").write_text("a\n")
    answers = measure(nemo(Workload((program,), tmp_path)), tmp_path, 60).answers
    assert answers == {"some": A, "none": digest([])}
