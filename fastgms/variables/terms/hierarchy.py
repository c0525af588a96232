"""Which terms are the parents of which, told from names such as ``a:b`` and ``I(x ** 2)``."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

_POWER = re.compile(r"(?:I\()?([^()]+?|\w[\w.]*\([^()]*\))\s*(?:\*\*|\^)\s*([2-9])(?:\.0)?\)?")
_MOST_FACTORS = 12  # a name with more colons than that is no product

Monomial = frozenset[tuple[str, int]]


def _factors(name: str) -> list[str]:
    """A name split at the colons that are outside all brackets."""
    parts, depth = [""], 0
    for character in name:
        depth += (character in "([{") - (character in ")]}")
        if character == ":" and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts if len(parts) <= _MOST_FACTORS else [name]


def _monomial(name: str) -> Monomial:
    """Each factor of a term, with its power."""
    powers = Counter[str]()
    for factor in _factors(name):
        power = _POWER.fullmatch(factor.strip())
        powers[(power[1] if power else factor).strip(" `")] += int(power[2]) if power else 1
    return frozenset(powers.items())


def parents(names: Sequence[str]) -> list[tuple[int, int]]:
    """The positions of each term and of each other term that divides it."""
    monomials = list(map(_monomial, names))
    place = {monomial: j for j, monomial in reversed(list(enumerate(monomials)))}
    pairs = []
    for j, monomial in enumerate(monomials):
        choices = ([(factor, k) for k in range(power + 1)] for factor, power in monomial)
        for chosen in itertools.product(*choices):
            divisor = frozenset(pair for pair in chosen if pair[1])
            if divisor != monomial and divisor in place:
                pairs.append((j, place[divisor]))
    return sorted(pairs)
