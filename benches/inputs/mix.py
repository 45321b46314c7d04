"""A mix of what Python programs do, much of it inside the standard library. Usage: mix.py ROUNDS"""

import ast
import difflib
import heapq
import json
import random
import re
import sys
import textwrap
from collections import Counter, defaultdict
from dataclasses import asdict, dataclass
from fractions import Fraction

SYLLABLES = "ka lo mi ren tu sha vi or ne pa".split()


def prose(rng, count):
    return " ".join("".join(rng.choices(SYLLABLES, k=rng.randint(1, 3))) for _ in range(count))


def revise_text(rng):
    text = prose(rng, 1000)
    before = textwrap.wrap(text, 60)
    after = [re.sub(r"\b(\w+)ren\b", r"ren\1", line) for line in before]
    changes = sum(line[0] in "+-" for line in difflib.unified_diff(before, after))
    return changes, Counter(re.findall(r"\w{5,}", text)).most_common(1)


@dataclass(order=True)
class Task:
    due: int
    name: str
    hours: int


def schedule(rng):
    queue = [Task(rng.randrange(2000), f"task {n}", rng.randint(1, 9)) for n in range(300)]
    queue = [Task(**fields) for fields in json.loads(json.dumps([asdict(task) for task in queue]))]
    heapq.heapify(queue)
    clock, late = 0, defaultdict(list)
    while queue:
        task = heapq.heappop(queue)
        clock += task.hours
        if clock > task.due // 2:
            late[task.hours].append(task.name)
    return sorted((hours, len(names)) for hours, names in late.items())[:3]


def solve_exactly(rng, size=9):
    rows = [[Fraction(rng.randint(-9, 9)) for _ in range(size + 1)] for _ in range(size)]
    for i in range(size):
        rows[i:] = sorted(rows[i:], key=lambda row: -abs(row[i]))
        pivot = rows[i] = [value / rows[i][i] for value in rows[i]]
        rows = [row if row is pivot else [a - row[i] * b for a, b in zip(row, pivot)] for row in rows]
    return rows[0][-1]


def edit_distance(rng):
    left, right = prose(rng, 22), prose(rng, 22)
    previous = list(range(len(right) + 1))
    for i, a in enumerate(left, 1):
        current = [i]
        for j, b in enumerate(right):
            current.append(min(previous[j] + (a != b), previous[j + 1] + 1, current[j] + 1))
        previous = current
    return previous[-1]


def reprint_source(_):
    with open(__file__, encoding="utf-8") as source:
        tree = ast.parse(source.read())
    printed = ast.unparse(tree)
    compile(printed, "copy", "exec")
    return len(printed), sum(isinstance(node, ast.Call) for node in ast.walk(tree))


for seed in range(int(sys.argv[1])):
    for work in revise_text, schedule, solve_exactly, edit_distance, reprint_source:
        print(work.__name__, work(random.Random(seed)))
