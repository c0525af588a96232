"""Which terms are the parents of which. A term is a monomial, and its parents divide it."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

_POWER = re.compile(
    r"(?:I\()?([^()]+?|\w[\w.]*\([^()]*\))\s*(?:\*\*|\^)\s*([1-9]\d{0,5})(?:\.0)?\)?"
)

Monomial = Counter[str]  # the power of each factor


def _factors(name: str) -> list[str]:
    """A name split at the colons that are outside all brackets."""
    parts, depth = [""], 0
    for character in name:
        depth += (character in "([{") - (character in ")]}")
        if character == ":" and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def monomial_named(name: str) -> Monomial:
    """The monomial that a column's name spells, such as ``a:b`` or ``I(x ** 2)``."""
    powers = Monomial()
    for factor in _factors(name):
        power = _POWER.fullmatch(factor.strip())
        powers[(power[1] if power else factor).strip(" `")] += int(power[2]) if power else 1
    return powers


def parents(monomials: Sequence[Monomial]) -> list[tuple[int, int]]:
    """Pairs of a term and a parent, by position. A parent of a parent may be left implied."""
    place = {frozenset(one.items()): j for j, one in reversed(list(enumerate(monomials)))}
    led_by = defaultdict(list)  # the terms by their first factor and their degree
    for j in place.values():
        led_by[min(monomials[j]), monomials[j].total()].append(j)
    degrees, pairs = {degree for _, degree in led_by}, []
    for j, one in enumerate(monomials):
        if (degree := one.total()) == 1:
            continue
        lowered = ((one.items() - {(f, k)}) | ({(f, k - 1)} - {(f, 0)}) for f, k in one.items())
        nearest = [place.get(frozenset(divisor), -1) for divisor in lowered]
        if -1 in nearest:  # so they do not lead to all the others
            lower = (led_by.get((f, d), ()) for f in one for d in degrees if d < degree)
            nearest = [i for terms in lower for i in terms if monomials[i] <= one]
        pairs += [(j, i) for i in nearest]
    return sorted(pairs)
