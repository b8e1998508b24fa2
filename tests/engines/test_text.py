"""Case, regular expressions and JSON give the same on both engines, and what Python gives."""

import json
import random
import re
import sys

import pytest

import spark_chase
from spark_chase.engines.spark import patterns
from spark_chase.language.characters import CASED_BELOW
from spark_chase.loading import source_reader
from tests.support.faults import answers, runner
from tests.support.runs import ask, on_spark

AWKWARD = "ΣΣΣσςΑα.'\u0301\u02b0ßẞİıIiſ\u212aKkǅŉﬃᾳɤაᏸ𐐀😀é \n\x0b\u00a0_1-"


def quoted(text):
    return json.dumps(text, ensure_ascii=False)


def facts(texts):
    return " ".join(f"t({number}, {quoted(text)})." for number, text in enumerate(texts))


@pytest.mark.breadth
@pytest.mark.parametrize(
    ("folder", "flags", "expected"),
    [
        ("engines-differ-case", "", {"low": "ε.λ.α.ς.", "up": "ɤ".upper()}),
        ("engines-differ-regex", "", {"word": "Zürich", "dotless": ""}),
        ("regex-crashes", "", {"q": "a.b."}),
        (
            "engines-differ-json",
            "--table t=t.jsonl --table u=u.jsonl",
            {"qt": '1, 1.5; 2, a; 3, {"x":1.0}', "qu": "1, ; 2, 7"},
        ),
    ],
)
def test_inputs_on_which_the_engines_have_differed(engine, command, tmp_path, folder, flags, expected):
    assert runner(command, tmp_path)(folder, f"query p.dlgp {flags}").status == 0
    assert answers() == expected


def test_case(engine):
    rng = random.Random(1)
    texts = ["".join(rng.choices(AWKWARD, k=rng.randrange(7))) for _ in range(400)]
    every = [chr(code) for code in range(32, CASED_BELOW) if not 0xD800 <= code <= 0xDFFF]
    texts += ["".join(every[start : start + 16]) for start in range(0, len(every), 16)]
    found = ask(engine, facts(texts) + " [q] ?(N, lower(T), upper(T)) :- t(N, T).")["q"]
    assert found == {(str(number), text.lower(), text.upper()) for number, text in enumerate(texts)}


def random_pattern(rng, depth=2):
    def item():
        if rng.random() < 0.15:
            return rng.choice(["^", "$", r"\b", r"\B"])
        plain = rng.choice(
            [*"ab.é😀 ", r"\w", r"\W", r"\s", r"\S", r"\d", "[^a]", r"[a-é\d]", r"[^\W_]", r"\x0b"]
        )
        own = f"({random_pattern(rng, depth - 1)})" if depth and rng.random() < 0.3 else plain
        return own + rng.choice(["", "", "", "*", "+", "?", "*?", "{2}", "{0,2}", "{2,}"])

    return "|".join("".join(item() for _ in range(rng.randint(1, 3))) for _ in range(rng.choice([1, 1, 2])))


def matching(engine, regexes, texts):
    """All patterns in one rule, so that Spark runs one plan."""
    tests = ", ".join(f"regexp_like(T, {quoted(regex)})" for regex in regexes)
    rows = ask(engine, facts(texts) + f" [q] ?(N, {tests}) :- t(N, T).")["q"]
    return {
        (regex, texts[int(n)]) for n, *own in rows for regex, holds in zip(regexes, own) if holds == "true"
    }


@pytest.mark.parametrize("frames", [patterns.FRAMES, 0], ids=["short texts", "by the automaton"])
def test_seeded_patterns(engine, frames, monkeypatch):
    monkeypatch.setattr(patterns, "FRAMES", frames)
    rng = random.Random(frames)
    regexes = [*{random_pattern(rng): None for _ in range(15 if on_spark(engine) else 150)}]
    texts = [*{"".join(rng.choices("aab é😀1_\n\x0b", k=rng.randint(1, 5))): None for _ in range(60)}]

    def in_python(regex):
        ours = regex.replace("$", r"\Z").replace(r"\s", "[ \t\n\f\r]").replace(r"\S", "[^ \t\n\f\r]")
        return re.compile(ours, re.ASCII)

    expected = {(regex, text) for regex in regexes for text in texts if in_python(regex).search(text)}
    assert matching(engine, regexes, texts) == expected
    assert 0.1 < len(expected) / len(regexes) / len(texts) < 0.9


def test_unicode_classes_and_long_texts(engine):
    long, link = "ab " * 3_000, "http://e/" + "%41" * 3_000
    expected = {
        r"^(\w|\s)*$": [long, "", "a" * 40],
        r"(?i)^[a-z]$": ["ſ", "\u212a"],
        r"(?i)^[^σ]\z": ["ı", "ſ", "\u212a", "é", chr(sys.maxunicode)],
        r"^\p{Ll}$|^\p{Cn}": ["ı", "ſ", "ς", "é", chr(sys.maxunicode)],
        r"^(\w{1,63}\.){1,20}$|^\é": ["a.b.", "é"],
        r"^((a|a)*){2}b$|e/(%\d\d){1000}": [link],
    }
    texts = sorted({text for own in expected.values() for text in own})
    found = matching(engine, [*expected], texts)
    assert found == {(regex, text) for regex, own in expected.items() for text in own}


@pytest.mark.parametrize(
    ("regex", "said"),
    [
        (r"\p{Xx}", "no category"),
        (r"[\b]", "not supported"),
        ("((a{1000}){1000})", "too large"),
        ("(" * 101 + ")" * 101, "nests more than"),
    ],
)
def test_a_pattern_that_an_engine_could_not_run_is_refused_with_its_place(regex, said):
    with pytest.raises(spark_chase.ProgramError, match=said) as caught:
        ask(spark_chase.Embedded(), f"t(a).\n?(X) :- t(X), regexp_like(X, {quoted(regex)}).")
    assert caught.value.place.line == 2


VALUES = {
    **{text: text for text in ("7", "1.50", "1e5", "true", "12345678901234567890123", "-1")},
    **{'""': "", '"a\\u00e9\\ud83d\\ude00"': "aé😀", '"[1]"': "[1]", '"\\u0000 \\""': '\0 "', "null": None},
    **{'{"x": [1.0, "é"]}': '{"x":[1.0,"é"]}', "[ ]": "[]"},
}


@pytest.mark.parametrize(
    "inline", [pytest.param(1 << 20, marks=pytest.mark.breadth), 0], ids=["on the driver", "in place"]
)
def test_seeded_json(engine, inline, write, monkeypatch):
    monkeypatch.setattr(source_reader, "INLINE_FILE_BYTES", inline)
    rng, nested = random.Random(3), {'{"x": [1.0, "é"]}', "[ ]"}
    choices = [['""', "7"], *(rng.sample([*VALUES], 2) for _ in range(3 if on_spark(engine) else 30))]
    choices = [[*own, "7"] if nested >= set(own) - {"null"} else own for own in choices]
    tables = {
        f"t{n}": write(f"t{n}.jsonl", "".join(f'{{"k": {i}, "v": {v}}}\n' for i, v in enumerate(own)))
        for n, own in enumerate(choices)
    }
    found = ask(engine, " ".join(f"[{name}] ?(K, V) :- {name}(K, V)." for name in tables), tables)
    for name, own in zip(tables, choices):
        assert found[name] == {(str(i), VALUES[v]) for i, v in enumerate(own) if v != "null"}, own


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ('{"k": 2} {"k": 3}', {"1", "2", "3"}),
        pytest.param('[{"k": 2}, {"k": 3}]', {"1", "2", "3"}, marks=pytest.mark.breadth),
        pytest.param('{"k": 2, "k": 3}', "a key occurs twice", marks=pytest.mark.breadth),
        pytest.param("{'k': 2}", "not one JSON object", marks=pytest.mark.breadth),
        pytest.param('{"k": 2} x', "not one JSON object", marks=pytest.mark.breadth),
        pytest.param('{"k": "\\ud800"}', "half of a character", marks=pytest.mark.breadth),
    ],
)
def test_an_odd_line_far_down_a_json_file(engine, last, expected, write, monkeypatch):
    monkeypatch.setattr(source_reader, "INLINE_FILE_BYTES", 0)
    tables = {"t": write("t.jsonl", '{"k": 1}\n' * 1500 + last)}
    if isinstance(expected, set):
        assert ask(engine, "[q] ?(K) :- t(K).", tables)["q"] == {(key,) for key in expected}
    else:
        with pytest.raises(spark_chase.DataError, match=f"line 1501: .*{expected}"):
            ask(engine, "[q] ?(K) :- t(K).", tables)
