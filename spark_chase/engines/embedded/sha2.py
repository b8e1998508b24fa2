"""SHA-384 and SHA-512 of FIPS 180-4 in SQL. DuckDB has them only in an extension, which would be a download."""

from functools import cache

_WORD = 2**64


def _root(number: int, degree: int) -> int:
    """The first 64 bits after the point."""
    root = 0
    for bit in reversed(range(70)):
        root |= (1 << bit) * ((root | 1 << bit) ** degree <= number << 64 * degree)
    return root % _WORD


def _words(values: list[int]) -> str:
    return f"[{', '.join(map(str, values))}]::hugeint[]"


def _mixed(word: str, *turns: int, shift: int | None = None) -> str:
    first, second, third = [
        *(f"(({word} >> {n}) + (({word} & {2**n - 1}) << {64 - n}))" for n in turns),
        *[f"({word} >> {shift})"] * (shift is not None),
    ]
    return f"xor(xor({first}, {second}), {third})"


@cache
def _compression() -> str:
    """From the hash `h` and the block `m` to the next hash. A state is 8 words and 16 of the schedule."""
    a, b, c, d, e, f, g, h = (f"s[{i}]" for i in range(1, 9))
    first = f"({h} + {_mixed(e, 14, 18, 41)} + xor({g}, {e} & xor({f}, {g})) + k[1] + s[9])"
    second = f"{_mixed(a, 28, 34, 39)} + xor({a} & {b}, {c} & xor({a}, {b}))"
    scheduled = f"{_mixed('s[23]', 19, 61, shift=6)} + s[18] + {_mixed('s[10]', 1, 8, shift=7)} + s[9]"
    state = [f"({first} + {second}) % {_WORD}", a, b, c, f"({d} + {first}) % {_WORD}", e, f, g]
    step = f"[{', '.join(state)}] || s[10:24] || [({scheduled}) % {_WORD}]"
    constants = f"list_transform({_words([_root(prime, 3) for prime in _primes()])}, lambda x: [x])"
    rounds = f"list_reduce([h || m] || {constants}, lambda s, k: {step})"
    return f"list_transform(list_zip(h, {rounds}, true), lambda z: (z[1] + z[2]) % {_WORD})"


def _primes() -> list[int]:
    return [n for n in range(2, 410) if all(n % d for d in range(2, n))]


def sha2_sql(text: str, bits: int) -> str:
    if bits == 256:
        return f"sha256({text})"
    start = _words([_root(prime, 2) for prime in _primes()[8 * (bits == 384) :][:8]])
    size = f"strlen({text})"
    padded = (
        f"hex({text}) || '80' || repeat('00', (239 - {size} % 128) % 128) || lpad(hex({size} * 8), 32, '0')"
    )
    words = "list_transform(regexp_extract_all(b, '.{16}'), lambda w: ('0x' || w)::ubigint::hugeint)"
    blocks = f"list_transform(regexp_extract_all({padded}, '.{{256}}'), lambda b: {words})"
    digest = f"list_reduce([{start}] || {blocks}, lambda h, m: {_compression()})"
    digits = f"array_to_string(list_transform({digest}, lambda w: lpad(lower(hex(w::ubigint)), 16, '0')), '')"
    return f"if({text} is null, null, left({digits}, {bits // 4}))"
