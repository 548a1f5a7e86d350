"""Slow and obvious versions of everything, which share no code with the package."""

import itertools
import math
import random
import re
from collections import Counter, defaultdict

import numpy as np


def arrows(text):
    """Turn "a>b,c; d>e" into rows."""
    parts = (part.strip().split(">") for part in text.split(";"))
    return [(src, dst) for src, targets in parts for dst in targets.split(",")]


def random_rows(seed, vertices, rows, text_ids=False, chances=False):
    """A multigraph with hubs, ties, self-loops and several components."""
    rng = random.Random(seed)
    names = rng.sample(range(-5, 20 * vertices), vertices)
    names = [rng.choice(["", "0", "v", "É"]) + str(name) if text_ids else name for name in names]
    groups = [names[: vertices // 2], names[vertices // 2 : -4], names[-4:]]
    found = []
    while len(found) < rows:
        group = rng.choices(groups, [6, 3, 1])[0]
        pair = tuple(group[int(len(group) * rng.random() ** 1.7)] for _ in range(2))
        for _ in range(rng.choice([1, 1, 1, 1, 2, 3])):
            found.append((*pair, rng.choice([0.05, 0.1, 0.4])) if chances else pair)
    return found


class Plain:
    """A graph as a list of (src, dst, chance) tries, one for each row and direction."""

    def __init__(self, rows, directed=True, model="ic", p=None, scale=1):
        names = {name for row in rows for name in row[:2]}
        numeric = all(re.fullmatch(r"0|-?[1-9][0-9]*", str(name)) for name in names)
        self.vertices = sorted(names, key=int if numeric else str)
        rows = [row for row in rows if row[0] != row[1]]
        rows += [] if directed else [(row[1], row[0], *row[2:]) for row in rows]
        into = Counter(row[1] for row in rows)
        self.model, self.p = model, p
        self.tries = [
            (row[0], row[1], row[2] if row[2:] else 1 / into[row[1]] if p is None else p)
            for row in rows
        ]
        self.tries = [(src, dst, min(scale * chance, 1)) for src, dst, chance in self.tries]

    def weights(self):
        """Return p and c[v][w] as the heuristics see them."""
        p = sum(row[2] for row in self.tries) / len(self.tries) if self.p is None else self.p
        c = {vertex: defaultdict(float) for vertex in self.vertices}
        for src, dst, chance in self.tries:
            c[src][dst] += chance / p if self.p is None else 1
        return p, c

    def worlds(self):
        """Yield the chance and the live pairs of every possible outcome."""
        choices = []
        if self.model == "lt":
            for vertex in self.vertices:
                into = [(row[2], [row[:2]]) for row in self.tries if row[1] == vertex]
                choices.append([*into, (1 - sum(chance for chance, _ in into), [])])
        else:
            fails = defaultdict(lambda: 1.0)
            for src, dst, chance in self.tries:
                fails[src, dst] *= 1 - chance
            choices = [[(1 - fail, [pair]), (fail, [])] for pair, fail in fails.items()]
        choices = [[way for way in ways if way[0] > 1e-12] for ways in choices]
        for ways in itertools.product(*choices):
            yield math.prod(way[0] for way in ways), [pair for way in ways for pair in way[1]]


class Exact:
    """Spreads by enumerating every outcome."""

    def __init__(self, graph, max_steps=None, reached=(), values=None, accept=None):
        self.graph, self.reached, self.accept = graph, list(reached), accept or {}
        self.values = values or dict.fromkeys(graph.vertices, 1)
        # For each vertex, the chance of each set of vertices that would activate it.
        self.activators = {vertex: defaultdict(float) for vertex in graph.vertices}
        for chance, live in graph.worlds():
            sources = defaultdict(list)
            for src, dst in live:
                sources[dst].append(src)
            for vertex in graph.vertices:
                found = distances(sources, [vertex], max_steps)
                self.activators[vertex][frozenset(found)] += chance

    def chance(self, vertex, seeds):
        return sum(
            chance * (1 - math.prod(1 - self.accept.get(seed, 1) for seed in group & set(seeds)))
            for group, chance in self.activators[vertex].items()
            if group.isdisjoint(self.reached)
        )

    def spread(self, seeds, beyond_seeds=False, among=None):
        counted = [v for v in among or self.values if not (beyond_seeds and v in seeds)]
        return round(sum(self.values[vertex] * self.chance(vertex, seeds) for vertex in counted), 9)

    def optimum(self, k=None, allowed=None, costs=None, budget=None):
        allowed = [v for v in allowed or self.graph.vertices if v not in self.reached]
        sizes = [k] if budget is None else range(1, (k or len(allowed)) + 1)
        return max(
            self.spread(seeds)
            for size in sizes
            for seeds in itertools.combinations(allowed, size)
            if budget is None or sum(costs[seed] for seed in seeds) <= budget
        )


class Timed(Exact):
    """Spreads by a deadline, over many sampled outcomes with exponential delays of median 1."""

    def __init__(self, graph, deadline, reached=(), values=None, accept=None, outcomes=200_000):
        self.graph, self.reached, self.accept = graph, list(reached), accept or {}
        self.values = values or dict.fromkeys(graph.vertices, 1)
        random, size = np.random.default_rng(0), len(graph.vertices)
        place = {vertex: place for place, vertex in enumerate(graph.vertices)}
        times = np.full((size, size, outcomes), np.inf, np.float32)
        chances, worlds = zip(*graph.worlds(), strict=True)
        drawn = random.choice(len(worlds), outcomes, p=np.array(chances) / sum(chances))
        for src, dst in sorted({row[:2] for row in graph.tries}):
            is_live = np.array([(src, dst) in world for world in worlds])[drawn]
            delays = random.exponential(1 / math.log(2), outcomes)
            times[place[src], place[dst]] = np.where(is_live, delays, np.inf)
        times[range(size), range(size)] = 0
        for middle in range(size):  # Floyd and Warshall
            times = np.minimum(times, times[:, middle, None] + times[None, middle])
        self.activators = {}
        for vertex in graph.vertices:
            masks = 2 ** np.arange(size) @ (times[:, place[vertex]] <= deadline)
            self.activators[vertex] = {
                frozenset(v for v in graph.vertices if mask >> place[v] & 1): count / outcomes
                for mask, count in enumerate(np.bincount(masks))
                if count
            }


def distances(neighbours, sources, limit=None):
    found, level, depth = dict.fromkeys(sources, 0), list(sources), 0
    while level and depth != limit:
        depth += 1
        level = {w for v in level for w in neighbours[v] if w not in found}
        found.update(dict.fromkeys(level, depth))
    return found


def heuristic(
    graph, algorithm, k, hops=None, alpha=50, beta=10, cutoff=0.1, max_steps=None,
    reached=(), allowed=None, costs=None, budget=None,
):  # fmt: skip
    p, c = graph.weights()
    order = {vertex: place for place, vertex in enumerate(graph.vertices)}
    degree = {vertex: sum(c[vertex].values()) for vertex in graph.vertices}
    priority, seeds = dict(degree), []
    hops = math.floor(12 * math.sqrt(p) + 0.5) if hops is None else hops
    hops = hops if max_steps is None else min(hops, max_steps)

    def decrease(source):
        level, seen, depth = {source: alpha}, {source}, 0
        while level and depth != max_steps:
            parents, level, depth = level, {}, depth + 1
            for v in sorted(parents, key=order.get):
                for w in c[v].keys() - seen:
                    seen.add(w)
                    dec = min(parents[v] * c[v][w] * beta * p, 1e100)
                    if dec >= cutoff - 1e-9:
                        priority[w] -= dec
                        level[w] = dec

    def score(v):
        if algorithm == "degree-decrease":
            return priority[v]
        out = sum(c[v].get(seed, 0) for seed in [*reached, *seeds])
        into = sum(c[seed].get(v, 0) for seed in [*reached, *seeds])
        return {
            "single-discount": degree[v] - out,
            "degree-discount": degree[v] - out - into - (degree[v] - out) * into * p,
        }.get(algorithm, degree[v])

    for vertex in sorted(reached, key=order.get):
        decrease(vertex)
    while len(seeds) < k:
        left = [v for v in graph.vertices if v not in seeds and v not in reached]
        left = [v for v in left if allowed is None or v in allowed]
        if budget is not None:
            left = [v for v in left if costs[v] + sum(costs[seed] for seed in seeds) <= budget]
        if not left:
            break
        if algorithm == "neighbors-remove":
            near = distances(c, [*reached, *seeds], hops)
            left = [v for v in left if v not in near]
            if not left:
                hops -= 1
                continue
        scores = {v: score(v) for v in left}
        best = max(scores.values())
        seeds.append(next(v for v in left if scores[v] >= best - 1e-9 * max(1, abs(best))))
        if algorithm == "degree-decrease":
            decrease(seeds[-1])
    return seeds
