"""The benchmarks, by name. Each is built, with its data, only when it is run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks import recursive, tables, workloads
from benchmarks.contenders import (
    PEERS,
    ROOT,
    Contender,
    by_hand,
    datalog_by_hand,
    embedded,
    expected_answers,
    imports_alone,
    nemo,
    nemo_on_triples,
    on_spark,
    released,
)
from benchmarks.digests import digest
from benchmarks.measure import Benchmark
from benchmarks.workloads import Workload, chasebench, generated, lubm_copies, ontology

EXAMPLE = Workload((ROOT / "examples/hospital/hospital.dlgp",), ROOT / "examples/hospital/data")
Maker = Callable[[Workload], Contender]
Work = Callable[[], tuple[str, Workload]]


def alone(title: str, workload: Workload) -> Benchmark:
    return Benchmark(title, embedded(workload), expected=expected_answers(workload))


def beside_nemo(title: str, workload: Workload) -> Benchmark:
    return Benchmark(title, embedded(workload), nemo(workload), None, expected_answers(workload))


def _pair(work: Work, ours: Maker, peer: Maker | None, target: float | None) -> Benchmark:
    title, workload = work()
    return Benchmark(title, ours(workload), peer and peer(workload), target, expected_answers(workload))


def _beside_other(work: Work, ours: Maker, peer: Callable[[], Contender], target: float) -> Benchmark:
    """The peer does other work, so only the times are compared."""
    return replace(_pair(work, ours, lambda _: peer(), target), same_input=False)


def _example() -> Benchmark:
    expected = {"covered": digest([["ada"], ["ben"]]), "named": digest([["cleo", "ada"]])}
    return Benchmark(
        "The README's example", embedded(EXAMPLE, "--header"), imports_alone(), 3, expected, False
    )


def _file(workload: Workload, table: str) -> Path:
    assert workload.data
    return workload.data / f"{table}.csv"


def suite(work: Path, public: Path, scale: float) -> dict[str, Callable[[], Benchmark]]:
    """`public` holds the folders chasebench, ontologies, semantic-web and workloads.

    `scale` multiplies every size.
    """
    bench = public / "chasebench"

    def count(size: int) -> str:
        return f"{size * scale / 1e6:g}M" if size >= 10**5 else f"{size * scale:,.0f}"

    def made(name: str, title: str, size: int) -> Work:
        return lambda: (
            title.format(count(size)),
            generated(work, getattr(workloads, name, None) or getattr(recursive, name), int(size * scale)),
        )

    def lubm(facts: int, query: str | None = None) -> Work:
        def build() -> tuple[str, Workload]:
            workload = lubm_copies(work, bench / "lubm", max(1, int(facts * scale / 100_000)))
            return f"LUBM {count(facts)}, {query or 'all 14 queries'}", workload.only(
                query
            ) if query else workload

        return build

    def scenario(name: str, title: str | None = None) -> Work:
        folder = bench / name
        return lambda: (
            title or name,
            chasebench(folder) if folder.is_dir() else ontology(public / "ontologies" / name),
        )

    def real(name: str, title: str) -> Work:
        return lambda: (title, recursive.public_workload(public / "workloads" / name))

    def under(program: str, title: str, other: Work) -> Work:
        return lambda: (title, other()[1].under(program))

    recursions = {
        "galen": real("galen", "Classifying GALEN"),
        "pointers": real("pointers", "Pointer analysis of HMMER"),
        "liveness": real("liveness", "Liveness in a function of clap"),
        "generations": real("generations", "Same generation in ego-Facebook"),
        "aliases": made("aliases", "Aliases among {} variables", 30_000),
        "triangles": made("triangles", "Triangles in {} skewed edges", 1_500_000),
        "circuit": made("circuit", "A circuit of {} gates", 1_500_000),
        "transitive": made("transitive", "Transitivity on {} nodes", 1_200),
        "access": made("access", "Access rights of {} users", 100_000),
        "parts": made("parts", "A bill of {} materials", 100_000),
    }
    recursions["symmetric"] = under("symmetric", "The same with symmetry", recursions["transitive"])
    elsewhere = {"galen": 0.45, "pointers": 0.3, "aliases": 0.35, "liveness": 0.1, "triangles": 0.7}
    narrow = {"q01": 0.1, "q03": 0.7, "q10": 0.3}
    against_nemo: dict[str, tuple[Work, float | None]] = {
        **{name: (recursions[name], elsewhere.get(name)) for name in (*elsewhere, "access", "parts")},
        "lubm": (lubm(10**7), 0.6),
        **{f"lubm-{q}": (lubm(10**7, q), narrow.get(q, 1)) for q in (f"q{i:02}" for i in range(1, 15))},
        "deep200": (scenario("deep/200", "Deep200, all 20 queries"), 0.5),
        "university-1m": (made("university", "University, {} facts", 10**6), 1),
        "university-10m": (made("university", "University, {} facts", 10**7), 0.6),
        "closure": (made("closure", "Transitive closure, {} pairs", 10**7), 0.35),
        "same-generation": (made("same_generation", "Same generation, {} edges", 10**5), 0.4),
    }
    hard = {
        "opengalen": scenario("opengalen", "OpenGALEN"),
        "deep300": scenario("deep/300", "Deep300"),
        "endless": made("endless", "Infinite chase, {} facts", 10**6),
        "exchange": made("exchange", "Exchange with keys, {} facts", 10**6),
        "merging": made("merging", "Merging {} nulls", 10**6),
    }
    works = {name: found for name, (found, _) in against_nemo.items()} | hard | recursions
    chain, buried = (
        made("chain", "A chain of {} steps", 20_000),
        made("buried_chain", "A chain within {} edges", 10**7),
    )
    sums, paths = (
        made("sums", "A grouped sum, {} rows", 10**7),
        made("paths", "Shortest paths, {} edges", 10**6),
    )
    scenarios = "lubm deep/100 deep/200 deep/300 doctors adolena stock-exchange university vicodi opengalen"
    no_magic: Maker = lambda workload: embedded(workload, "--no-magic", name="--no-magic")  # noqa: E731

    def skew(name: str, title: str) -> Benchmark:
        even = partial(on_spark, made(f"{name}_even", "", 10**7)()[1], name="no skew")
        return _beside_other(made(f"{name}_skewed", title, 10**7), on_spark, even, 1.5)

    def example_on(engine: Callable[..., Contender]) -> Callable[[], Contender]:
        return partial(engine, EXAMPLE, "--header", name="the example")

    def nemos_sums(workload: Workload) -> Contender:
        return nemo(workload, (PEERS / "sums.rls").read_text().replace("LINES", str(_file(workload, "line"))))

    def hand(name: str, table: str, *script: str) -> Maker:
        return lambda workload: by_hand(name, *script, _file(workload, table))

    def sums_in_parquet() -> tuple[str, Workload]:
        return f"A grouped sum, {count(10**7)} rows of Parquet", workloads.lines_in_parquet(sums()[1])

    def sums_by_hand(workload: Workload) -> Contender:
        assert workload.data
        return by_hand("plain DuckDB", "sums_duckdb.py", workload.data / "line.parquet")

    def counting() -> tuple[str, Workload]:
        return "Counting to 10,000", Workload((ROOT / "benchmarks/programs/count.dlgp",), None)

    def original() -> tuple[str, Workload]:
        return "LUBM, one university in RDF/XML", workloads.lubm_rdf(public / "semantic-web/lubm")

    def brick() -> tuple[str, Workload]:
        files = (
            public / "semantic-web/ontologies" / name for name in ("brick1.4.ttl.gz", "soda_brick.ttl.gz")
        )
        return "The temperature sensors of Soda Hall", Workload(
            (*files, workloads.PROGRAMS / "sensors.rq"), None
        )

    def triples() -> tuple[str, Workload]:
        copies = max(1, int(100 * scale))
        return f"LUBM {count(10**7)} in N-Triples", workloads.lubm_triples(
            work, public / "semantic-web/lubm", copies
        )

    def limited(workload: Workload, name: str = "embedded") -> Contender:
        return embedded(workload, "--memory-limit", "4GB", name=name)

    def beside_sql(name: str, mode: str, program: str) -> Benchmark:
        """Both write Parquet, and the SQL gets the program in the form that suits it."""
        title, workload = works[name]()
        peer = datalog_by_hand(public / "workloads/by_hand.py", mode, workload.under(program))
        return Benchmark(title, embedded(workload, "--format", "parquet"), peer, 2)

    def reordered(name: str) -> Benchmark:
        title, workload = works[name]()
        mixed = embedded(recursive.shuffled(work, workload, 1), name="shuffled")
        return Benchmark(title, mixed, embedded(workload, name="as written"), 1.5)

    def last_release(engine: str, *flags: str) -> Maker:
        return lambda workload: released(workload, engine, *flags)

    def printing(name: str, query: str) -> Benchmark:
        return tables.printing(
            f"The SQL of {name}, {query}", scenario(name)()[1].only(query), example_on(embedded)()
        )

    def galen_on_spark() -> Benchmark:
        peer = partial(released, works["pointers"]()[1], "spark", name="the release on the pointer analysis")
        return _beside_other(works["galen"], on_spark, peer, 1.5)

    def in_2gb(workload: Workload) -> Contender:
        return embedded(workload, "--memory-limit", "2GB")

    works |= {"chain": chain, "buried-chain": buried, "sums": sums, "paths": paths, "rdf": original}
    works |= {"forest": made("forest", "Forest, {} edges", 10**6), "lubm-triples": triples}
    works |= {f"scenario-{name.replace('/', '')}": scenario(name) for name in scenarios.split()[:-1]}
    works |= {f"{n}-skewed": made(f"{n}_skewed", f"A skewed {n}, {{}} rows", 10**7) for n in ("join", "key")}
    on_the_release = [name for name in works if name not in recursions and not name.endswith("skewed")]
    spark_targets = {"pointers": 0.6, "aliases": 0.6, "buried-chain": 0.25}
    spark_works = "merging exchange endless lubm lubm-q01 deep200 university-1m closure chain sums paths"
    spark_targets |= dict.fromkeys([*spark_works.split(), "join-skewed", "key-skewed"], 1.1)

    return {
        **{
            f"nemo-{n}": partial(_pair, found, embedded, nemo, target)
            for n, (found, target) in against_nemo.items()
        },
        **{
            f"nemo-spark-{name}": partial(_pair, works[name], on_spark, nemo, None)
            for name in ("lubm", "lubm-q01", "deep200", "university-1m", "closure")
        },
        "example": _example,
        "chain": partial(_beside_other, chain, embedded, example_on(embedded), 5),
        **{name: partial(_pair, hard[name], embedded, None, None) for name in hard},
        "generations": partial(_pair, works["generations"], in_2gb, last_release("embedded"), 0.75),
        "sql-circuit": partial(beside_sql, "circuit", "keyed", "circuit"),
        **{f"sql-{n}": partial(beside_sql, n, "rounds", f"{n}_linear") for n in ("transitive", "symmetric")},
        **{
            f"shuffled-{name}": partial(reordered, name)
            for name in (*elsewhere, "circuit", "access", "parts")
        },
        **{
            f"release-{n}": partial(_pair, works[n], embedded, last_release("embedded"), 1.1)
            for n in on_the_release
        },
        **{
            f"release-spark-{name}": partial(_pair, works[name], on_spark, last_release("spark"), target)
            for name, target in spark_targets.items()
        },
        "release-spark-galen": galen_on_spark,
        "spark-chain": partial(_beside_other, chain, on_spark, example_on(on_spark), 6),
        "spark-buried-chain": partial(_pair, buried, on_spark, embedded, None),
        "spark-skew-join": partial(skew, "join", "A join, 30% of {} rows on one value"),
        "spark-skew-key": partial(skew, "key", "An EGD, 30% of {} rows on one value"),
        "numbers-sums-nemo": partial(_pair, sums, embedded, nemos_sums, 0.5),
        "numbers-sums-duckdb": partial(
            _pair, sums, embedded, hand("plain DuckDB", "line", "sums_duckdb.py"), 3
        ),
        "numbers-paths": partial(_pair, paths, embedded, hand("networkx", "road", "paths_networkx.py"), 0.25),
        "numbers-sums-parquet": partial(_pair, sums_in_parquet, embedded, sums_by_hand, 2.5),
        "numbers-count": partial(_beside_other, counting, embedded, example_on(embedded), 3),
        "numbers-spark-quotients": partial(
            _beside_other,
            under("quotients", f"Dividing {count(10**7)} decimals", sums),
            on_spark,
            lambda: on_spark(sums()[1].under("totals"), name="adding them"),
            1.2,
        ),
        "numbers-spark-sums": partial(
            _pair, sums, on_spark, hand("by hand", "line", "pyspark_by_hand.py", "sums"), 1.5
        ),
        "numbers-spark-paths": partial(
            _pair, paths, on_spark, hand("by hand", "road", "pyspark_by_hand.py", "paths"), 1.5
        ),
        "rdf-owlrl": partial(
            _pair, original, embedded, lambda w: by_hand("owlrl", "queries_owlrl.py", *w.programs), 0.1
        ),
        "rdf-brick": partial(
            _pair, brick, embedded, lambda w: by_hand("owlrl", "queries_owlrl.py", *w.programs), 0.1
        ),
        "rdf-nemo": partial(_pair, triples, limited, lambda w: nemo(w, nemo_on_triples(w)), 0.6),
        "tables-session": lambda: tables.in_a_session(*lubm(10**7)(), "session"),
        "tables-session-again": lambda: tables.in_a_session(*lubm(10**7)(), "again"),
        "tables-postgres": lambda: tables.from_postgres(*lubm(10**7)()),
        **{
            f"inside-{q}": partial(lambda own: tables.inside_postgres(*lubm(10**7, own)()), q) for q in narrow
        },
        **{
            f"printing-{name}": partial(printing, name, query)
            for name, query in zip(
                ("lubm", "adolena", "stock-exchange", "university", "vicodi"), ("q09", *["Q5"] * 4)
            )
        },
        "tables-exclude": lambda: tables.excluding(work, int(10**6 * scale)),
        "magic-forest": partial(_pair, works["forest"], embedded, no_magic, 1 / 3),
        **{
            f"magic-{n.replace('/', '')}": partial(_pair, scenario(n), embedded, no_magic, 1.25)
            for n in scenarios.split()
        },
        "large-lubm": partial(
            _beside_other, lubm(10**8), limited, lambda: limited(lubm(10**7)()[1], "a tenth"), 12
        ),
        "large-release": partial(
            _pair, lubm(10**8), limited, last_release("embedded", "--memory-limit", "4GB"), 1.1
        ),
        "large-nemo": partial(_pair, lubm(10**8), limited, nemo, None),
    }
