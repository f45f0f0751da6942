"""Check a schedule against a MineLib CPIT instance, from the three text files alone and in exact fractions.

    python -m benchmarks.minelib_check INSTANCE.cpit INSTANCE.prec SCHEDULE.sol

It imports nothing of riskpit's, so that a record does not rest on riskpit's readers or its arithmetic.
"""

import sys
from collections import Counter, defaultdict
from fractions import Fraction
from pathlib import Path


def rows(path: Path) -> list[list[str]]:
    return [words for line in path.read_text().splitlines() if (words := line.split("%")[0].replace(":", " ").split())]


def checked_npv(instance: Path, arcs: Path, schedule: Path) -> float:
    """With the first period undiscounted. Exits with the first rule that the schedule breaks."""
    sections, heading = defaultdict[str, list[list[str]]](list), ""
    for words in rows(instance):
        if words[0].isdigit():
            sections[heading].append(words)
        else:
            sections[heading := words[0]] += [words[1:]] if words[1:] else []
    count, rate = int(sections["NPERIODS"][0][0]), Fraction(sections["DISCOUNT_RATE"][0][0])
    periods: dict[str, int] = {}
    for block, _, period, share in rows(schedule):
        if block in periods or Fraction(share) != 1 or not 0 <= int(period) < count:
            raise SystemExit(f"block {block} is not mined whole, once, in one of the periods")
        periods[block] = int(period)
    for block, _, *needed in rows(arcs):
        if late := [other for other in needed if periods.get(other, count) > periods.get(block, count)]:
            raise SystemExit(f"block {block} is mined before block {late[0]}")
    used = Counter[tuple[str, int]]()
    for block, resource, amount in sections["RESOURCE_CONSTRAINT_COEFFICIENTS"]:
        used[resource, periods.get(block, count)] += Fraction(amount)
    for resource, period, kind, *ends in sections["RESOURCE_CONSTRAINT_LIMITS"]:
        total = used[resource, int(period)]
        if (kind != "L" and total < Fraction(ends[0])) or (kind != "G" and total > Fraction(ends[-1])):
            raise SystemExit(f"period {period} uses {float(total)} of resource {resource}, against {kind} {ends}")
    values = dict(map(tuple, sections["OBJECTIVE_FUNCTION"]))
    return float(sum(Fraction(values[block]) / (1 + rate) ** period for block, period in periods.items()))


if __name__ == "__main__":
    print(f"It keeps to every rule, and its NPV is {checked_npv(*map(Path, sys.argv[1:])):,.2f}.")
