"""Dates and times of XSD, with years before 1 and after 9999."""

from typing import NamedTuple

from spark_chase.language.rdf.terms import ZONE_FORM
from spark_chase.relational.expressions.rdf.terms import FALSE, MOMENT, NULL, Term, Terms, both, cases, either
from spark_chase.relational.sql import is_form_sql, part_sql

_YEAR = "-?(?:[1-9][0-9]{4,7}|[0-9]{4})"
_CLOCK = r"(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:\.[0-9]+)?|24:00:00(?:\.0+)?"
_LOCAL = f"{_YEAR}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12][0-9]|3[01])T(?:{_CLOCK})"
_EARLIER = 100_000_000
"""So many years are added, so that none is negative. The calendar repeats after 400."""
_WIDEST_ZONE = 14 * 3600
_FIELDS = {"month": 1, "day": 4, "hours": 7, "minutes": 10, "seconds": 13}


class Moment(NamedTuple):
    """All are NULL unless the term is well-formed."""

    year: str
    rest: str
    """From the month to the fraction of the second."""
    zone: str
    family: str
    """Terms of different families are in no order."""
    seconds: str
    """In UTC. Without a zone, as if it were in UTC."""
    key: str
    """A text that sorts as the moment does."""


def _field(rest: str, name: str) -> str:
    return f"cast(substr({rest}, {_FIELDS[name]}, 2) as bigint)"


def _whole(quotient: str) -> str:
    return f"cast(floor({quotient}) as bigint)"


class Moments:
    def __init__(self, terms: Terms) -> None:
        self._terms = terms
        self._add = terms.add

    def read(self, term: Term) -> Moment:
        add, kind, text = self._add, term.kind, term.text
        families = [(f"{kind} in ('#dateTime', '#dateTimeStamp')", "'#dateTime'")]
        families.append((f"{kind} in ('#date', '#time', '#gYear', '#gYearMonth')", kind))
        family = add(cases(*families) if MOMENT in term.sorts else NULL)
        zone = add(f"if({family} is null, null, {part_sql(text, f'({ZONE_FORM})$')})")
        local = add(f"substr({text}, 1, length({text}) - length({zone}))")
        full = add(
            cases(
                (
                    both(term.cell, f"{family} = '#dateTime'"),
                    f"replace({local}, ' ', 'T') || if(length({local}) = 16, ':00', '')",
                ),
                (f"{family} = '#date'", f"{local} || 'T00:00:00'"),
                (f"{family} = '#time'", f"'1972-12-31T' || {local}"),
                (f"{family} = '#gYear'", f"{local} || '-01-01T00:00:00'"),
                (f"{family} = '#gYearMonth'", f"{local} || '-01T00:00:00'"),
                otherwise=local,
            )
        )
        written = add(f"if({is_form_sql(full, _LOCAL)}, {part_sql(full, '^(-?[0-9]+)')}, null)")
        year, rest = add(f"cast({written} as bigint)"), add(f"substr({full}, length({written}) + 2)")
        month, day, hours, minutes, seconds = (_field(rest, name) for name in _FIELDS)
        leap = f"{year} % 4 = 0 and ({year} % 100 != 0 or {year} % 400 = 0)"
        last = (
            f"case when {month} = 2 then if({leap}, 29, 28) when {month} in (4, 6, 9, 11) then 30 else 31 end"
        )
        rest = add(f"if({day} <= {last}, {rest}, null)")
        years = add(f"if({rest} is null, null, {year} + {_EARLIER} - if({month} <= 2, 1, 0))")
        days = (
            f"365 * {years} + {_whole(f'{years} / 4')} - {_whole(f'{years} / 100')} + {_whole(f'{years} / 400')} + "
            f"{_whole(f'(153 * (({month} + 9) % 12) + 2) / 5')} + {day}"
        )
        offset = f"(cast(substr({zone}, 2, 2) as int) * 60 + cast(substr({zone}, 5) as int))"
        offset = f"if(length({zone}) = 6, if(startswith({zone}, '-'), -60, 60) * {offset}, 0)"
        total = add(f"({days}) * 86400 + {hours} * 3600 + {minutes} * 60 + {seconds} - {offset}")
        key = add(f"lpad(cast({total} as string), 17, '0') || trim(trailing '0' from substr({rest}, 16))")
        year, zone, family = (add(f"if({rest} is null, null, {own})") for own in (year, zone, family))
        return Moment(year, rest, zone, family, total, key)

    def is_moment(self, term: Term) -> str:
        return term.test(MOMENT, f"{self.read(term).family} is not null")

    def compared(self, a: Term, operator: str, b: Term) -> tuple[str, str]:
        """Whether both are moments of one family, and the outcome if they are.

        One without a zone may be in any, so it is in no order with one nearby that has a zone. A cell is in UTC.
        """
        if MOMENT not in a.sorts & b.sorts:
            return FALSE, FALSE
        x, y, cell = self.read(a), self.read(b), either(a.cell, b.cell)
        dated = both(cell, *(f"{own.family} in ('#date', '#dateTime')" for own in (x, y)))
        apart = f"abs({x.seconds} - {y.seconds}) > {_WIDEST_ZONE}"
        decided = either(cell, f"({x.zone} = '') = ({y.zone} = '')", apart)
        return either(f"{x.family} = {y.family}", dated), f"if({decided}, {x.key} {operator} {y.key}, null)"

    def field(self, name: str, term: Term) -> Term:
        terms, moment = self._terms, self.read(term)
        having = {"year": "#date #gYear #gYearMonth", "month": "#date #gYearMonth", "day": "#date"}.get(
            name, "#time"
        )
        has = f"{moment.family} in ({', '.join(map(repr, ['#dateTime', *having.split()]))})"
        if name != "seconds":
            number = moment.year if name == "year" else _field(moment.rest, name)
            return terms.of_kind("#integer", f"if({has}, {number}, null)")
        fraction = f"trim(trailing '.' from trim(trailing '0' from substr({moment.rest}, 15)))"
        return terms.of_kind(
            "#decimal", f"if({has}, cast({_field(moment.rest, name)} as string) || {fraction}, null)"
        )

    def timezone(self, term: Term) -> Term:
        zone = self.read(term).zone
        hours, minutes = (f"cast(cast(substr({zone}, {at}, 2) as int) as string)" for at in (2, 5))
        parts = f"if({hours} = '0', '', {hours} || 'H') || if({minutes} = '0', '', {minutes} || 'M')"
        return self._terms.of_kind(
            "#dayTimeDuration",
            cases(
                (f"{zone} in ('Z', '+00:00', '-00:00')", "'PT0S'"),
                (f"{zone} != ''", f"if(startswith({zone}, '-'), '-PT', 'PT') || {parts}"),
            ),
        )
