"""Homomorphisms between sets of facts. A fact is (predicate, value, ...), and a null starts with `_:`."""


def rows_in(frame):
    return frame.collect() if hasattr(type(frame), "selectExpr") else frame.fetchall()


def facts_of(model):
    return {(name, *row) for name, frame in model.items() for row in rows_in(frame)}


def _nulls(fact):
    return {value for value in fact[1:] if value.startswith("_:")}


def _maps(facts, target, known):
    if not facts:
        return True
    fact, *rest = sorted(facts, key=lambda fact: len(_nulls(fact) - known.keys()))
    for image in target:
        values = dict(known)
        pairs = zip(fact, image)
        if all((values.setdefault(a, b) if a in _nulls(fact) else a) == b for a, b in pairs) and _maps(
            rest, target, values
        ):
            return True
    return False


def _blocks(facts):
    """The groups of facts that nulls tie together."""
    blocks = []
    for fact in facts:
        tied = [block for block in blocks if any(_nulls(fact) & _nulls(other) for other in block)]
        blocks = [block for block in blocks if block not in tied] + [sum(tied, [fact])]
    return blocks


def equivalent(first, second):
    return all(_maps(block, b, {}) for a, b in [(first, second), (second, first)] for block in _blocks(a))
