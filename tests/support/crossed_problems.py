"""Seeded random problems that combine the features in every way, as arguments of `dosearch`."""

import itertools
import random

from dosearch_bridge.model import Graph

FEATURES = ("populations", "selection", "missing", "labels", "con_vars", "values", "trials", "conditions")


def features_of(seed):
    """The seed's binary digits, so that any 256 seeds in a row have every combination."""
    return {feature for digit, feature in enumerate(FEATURES) if seed >> digit & 1}


def crossed(seed):
    return _Draw(seed).arguments()


class _Draw:
    def __init__(self, seed):
        self.rng, self.features = random.Random(seed), features_of(seed)
        rng = self.rng
        sizes = [2, 3, 3, 4] if "missing" in self.features else [3, 4, 4, 5]
        self.variables = [f"v{k}" for k in range(rng.choice(sizes))]
        rng.shuffle(self.variables)
        self.incomplete = self.some("missing", self.variables)
        self.indicators = [f"r_{v}" for v in self.incomplete]
        self.populations = self.some("populations", ["t1", "t2"])
        self.selections = self.some("selection", ["s1", "s2"])
        self.draw_edges()
        complete = [v for v in self.variables + self.indicators if v not in self.incomplete]
        self.labels = self.draw_labels(complete) if "labels" in self.features else {}
        self.con_vars = self.some("con_vars", complete)
        in_labels = {v for label in self.labels.values() for context in label for v, _ in context}
        self.binary = in_labels.union(self.con_vars, self.indicators)
        hidden = rng.choice(self.variables) if len(self.variables) > 2 and self.chance(0.3) else None
        self.measured = [v for v in self.variables if v != hidden]
        self.recorded = [r for r in self.indicators if self.chance(0.3 if r == f"r_{hidden}" else 0.95)]

    def chance(self, probability, feature=None):
        return (feature is None or feature in self.features) and self.rng.random() < probability

    def some(self, feature, names):
        """One or two of the names, if the problem has that feature."""
        count = self.rng.choice([1, 1, 2]) if feature in self.features else 0
        return self.rng.sample(names, min(count, len(names)))

    def draw_edges(self):
        rng, order = self.rng, list(self.variables)
        for indicator in self.indicators:
            order.insert(rng.randint(0, len(order)) if self.chance(0.5) else len(order), indicator)
        density, confounding = rng.choice([0.35, 0.55, 0.75]), rng.choice([0, 0.1, 0.2])
        pairs = [(a, b) for a, b in itertools.combinations(order, 2) if b != f"r_{a}" or self.chance(0.4)]
        allowed = [(a, b) for a, b in pairs if not (a in self.indicators and b in self.incomplete)]
        self.directed = [pair for pair in allowed if self.chance(density)]
        self.bidirected = [pair for pair in pairs if self.chance(confounding)]
        for node in self.populations:
            self.directed += [(node, v) for v in rng.sample(order + self.selections, rng.randint(1, 2))]
        # Only a node that the graph itself marks as selected may have children.
        self.marked = []
        for node in self.selections:
            cut = rng.randrange(1, len(order)) if self.chance(0.2) else len(order)
            self.directed += [(v, node) for v in rng.sample(order[:cut], min(cut, rng.randint(1, 2)))]
            if order[cut:]:
                self.directed.append((node, rng.choice(order[cut:])))
                self.marked.append(node)
            if self.chance(0.1):
                self.bidirected.append((rng.choice(order), node))

    def draw_labels(self, candidates):
        labels = {}
        for tail, head in self.directed:
            others = [a for a, b in self.directed if b == head and a != tail and a in candidates]
            if others and self.chance(0.6):
                labels[tail, head] = [self.context(others) for _ in range(1 + self.chance(0.15))]
        return labels

    def context(self, parents):
        named = self.rng.sample(parents, min(len(parents), 1 + self.chance(0.15)))
        return [(v, self.rng.randint(0, 1)) for v in named]

    def term(self, roles, domain_chance, value_chance):
        """`roles` maps a name to "outcome", "action" or "given"."""
        written = {"outcome": [], "action": [], "given": []}
        for name, role in roles.items():
            if name in self.binary and self.chance(value_chance / (1 + (role == "outcome")), "values"):
                name += f"={self.rng.choice([0, 1, 1])}"
            written[role].append(name)
        given = written["given"] + [
            v for v in self.populations + self.selections if self.chance(domain_chance)
        ]
        right = [f"do({','.join(written['action'])})"] if written["action"] else []
        return f"P({'|'.join(filter(None, [','.join(written['outcome']), ','.join(right + given)]))})"

    def roles(self, names, outcome, action, given, absent, proxy_chance):
        """A role for some of the names, drawn with these weights."""
        weights = [outcome, action * ("trials" in self.features), given * ("conditions" in self.features)]
        while True:
            roles = {}
            for name in names:
                (role,) = self.rng.choices(["outcome", "action", "given", None], [*weights, absent])
                if name in self.incomplete and role != "action" and self.chance(proxy_chance):
                    name += "*"
                if role:
                    roles[name] = role
            if "outcome" in roles.values():
                return roles

    def source(self, is_wide):
        weights = (10, 1, 2, 0.5) if is_wide else (4, 1, 1.5, 3)
        names = self.measured + self.recorded * (is_wide or self.chance(0.5))
        return self.term(self.roles(names, *weights, proxy_chance=0.9 if is_wide else 0.5), 0.4, 0.45)

    def query(self):
        if self.chance(0.45):
            names = self.measured + self.recorded * self.chance(0.5)
            return self.term(self.roles(names, 2, 1.5, 1.5, 3, proxy_chance=0.15), 0.15, 0.5)
        cause, effect = sorted(self.rng.sample(self.measured, 2), key=self.measured.index)
        others = [v for v in self.measured + self.recorded if v not in (cause, effect)]
        roles = {v: "given" for v in others if self.chance(0.5 if v in self.binary else 0.2, "conditions")}
        return self.term(roles | {effect: "outcome", cause: "action"}, 0.1, 0.6)

    def arguments(self):
        graph = Graph(
            nodes=self.variables + self.indicators,
            directed=self.directed,
            bidirected=self.bidirected,
            selected=self.marked,
            labels=self.labels,
        )
        count = self.rng.choice([1, 2, 2, 3, 4])
        return {
            "data": [self.source(self.chance(0.4 if k else 0.9)) for k in range(count)],
            "query": self.query(),
            "graph": graph if self.marked else str(graph),
            "transportability": self.populations,
            "selection_bias": self.selections,
            "missing_data": dict(zip(self.indicators, self.incomplete, strict=True)),
            "control": {"con_vars": self.con_vars, "warn": False},
        }
