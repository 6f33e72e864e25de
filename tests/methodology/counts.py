"""Steps 3 to 6 of docs/methodology.md, from a result's stored files and without undercount.

A pattern is the set of a person's lists, each by its place in the study.
"""

from collections import Counter, defaultdict

import polars as pl

QUESTION = ["list", "record_id", "other_list"]


def up_to(pattern, t):
    return frozenset(each for each in pattern if each <= t)


class StoredRun:
    """The links and the settled verdicts. A person of list t is known by their entity."""

    def __init__(self, confidential, first_look, second_look):
        self.read = lambda name: pl.read_parquet(confidential / f"{name}.parquet")
        entities = self.read("entities").drop_nulls("entity")
        self.place = {
            name: t for t, name in enumerate(entities["list"].unique(maintain_order=True))
        }
        self.entity, self.stratum, self.copies = {}, {}, Counter()
        self.pattern = defaultdict(frozenset)
        for entity, name, record, stratum in entities.iter_rows():
            t = self.place[name]
            self.entity[t, record], self.stratum[entity] = entity, stratum
            self.pattern[entity] |= {t}
            self.copies[t, entity] += 1

        self.named = {}  # the record that a verdict names, by its question; None for no match
        again = {row[:3]: row[3] for row in second_look.select(*QUESTION, "match_id").iter_rows()}
        for *question, named in first_look.select(*QUESTION, "match_id").iter_rows():
            t, record, u = self.place[question[0]], question[1], self.place[question[2]]
            own = self.entity[t, record]
            linked = self.copies[u, own] > (u == t)
            disputed = self.entity[u, named] != own if named else linked
            self.named[t, record, u] = again.get(tuple(question), named) if disputed else named

    def design(self, file, t):
        return self.read(file).filter(list=list(self.place)[t])


def add_difference(counts, design, stratum, expected, residual):
    """The model's totals, the sample's residuals, and each band's mean for its unchecked."""
    for band in design.partition_by("bin"):
        checked = band.filter("drawn")["record_id"]
        unchecked = Counter(map(stratum, band.filter(~pl.col("drawn"))["record_id"]))
        for record in band["record_id"]:
            for q, value in expected(record).items():
                counts[stratum(record), q] += value
        for record in checked:
            for q, value in residual(record).items():
                counts[stratum(record), q] += value
                for h, people in unchecked.items():
                    counts[h, q] += value * people / len(checked)


class Step:
    """The linkage of list t to the lists before it."""

    def __init__(self, run, t):
        self.run, self.t, self.design = run, t, run.design("rematch_design", t)
        self.chances = defaultdict(dict)
        pairs = run.read("pairs").filter(list=list(run.place)[t])
        for record, entity, chance in pairs["record_id", "entity", "probability"].iter_rows():
            self.chances[run.entity[t, record]][entity] = chance
        expansion = pl.len().over("bin") / pl.col("drawn").sum().over("bin")
        drawn = self.design.with_columns(w=expansion).filter("drawn")
        self.w = {run.entity[t, record]: w for record, w in drawn["record_id", "w"].iter_rows()}
        self.verdicts = {
            run.entity[t, record]: {
                u: run.entity[u, named] for u in range(t) if (named := run.named[t, record, u])
            }
            for record in drawn["record_id"]
        }

    def expected(self, person):
        found = Counter({frozenset({self.t}): 1})
        for entity, chance in self.chances[person].items():
            found[up_to(self.run.pattern[entity], self.t) | {self.t}] += chance
            found[frozenset({self.t})] -= chance
        return found

    def likely_changes(self, person):
        """Their probabilities, by the entity that is joined. None stands for a false link."""
        linked = min(self.run.pattern[person]) < self.t
        return {None: 1 - self.chances[person][person]} if linked else self.chances[person]

    def changes_by(self, person, verdicts):
        first = min(self.run.pattern[person])
        if first < self.t:
            return {None: 1} if verdicts.get(first) != person else {}
        return {verdicts[min(verdicts)]: 1} if verdicts else {}

    def moves(self, person, changes, later):
        """As (a person of the later list, a pattern, what is added to its count)."""
        ours = self.run.pattern[person]
        for other, share in changes.items():
            if other is None and later in ours:
                halves = ours - {self.t}, ours - set(range(self.t))
                yield person, up_to(ours, later), -share
                yield from ((person, up_to(half, later), share / 2) for half in halves)
            elif other is not None and (later in ours) != (later in self.run.pattern[other]):
                holder = person if later in ours else other
                yield holder, up_to(self.run.pattern[holder], later), -share
                yield holder, up_to(ours | self.run.pattern[other], later), share

    def carried(self, person, changes):
        found = Counter()
        for later in range(self.t + 1, len(self.run.place)):
            for _, q, value in self.moves(person, changes, later):
                found[q] += value
        return found

    def received_by(self, step):
        """What this step has carried to each checked person of a later step."""
        told = defaultdict(dict)
        for j, verdicts in step.verdicts.items():
            first = min(self.run.pattern[j])
            if first < self.t and self.t in self.run.pattern[j] and verdicts.get(first) == j:
                told[j][j] = {}
            if self.t in verdicts:
                told[j][verdicts[self.t]] = {u: e for u, e in verdicts.items() if u < self.t}
        found = defaultdict(Counter)
        for j, implied in told.items():
            for i, verdicts in implied.items():
                for moved, q, value in self.moves(i, self.changes_by(i, verdicts), step.t):
                    found[j][q] += value * (moved == j)
        for i in (self.run.entity[self.t, record] for record in self.design["record_id"]):
            w = self.w.get(i, 0)
            weighted = Counter({c: p * (1 - w) for c, p in self.likely_changes(i).items()})
            weighted.update(dict.fromkeys(self.changes_by(i, self.verdicts[i]) if w else (), w))
            for moved, q, value in self.moves(i, weighted, step.t):
                found[moved][q] += value * (i not in told.get(moved, ()))
        return found

    def add_to(self, counts, earlier):
        run, received = self.run, [step.received_by(self) for step in earlier]

        def expected(record):
            person = run.entity[self.t, record]
            found = self.expected(person)
            found.update(self.carried(person, self.likely_changes(person)))
            return found

        def residual(record):
            person = run.entity[self.t, record]
            found = self.carried(person, self.changes_by(person, self.verdicts[person]))
            found[frozenset({self.t, *self.verdicts[person]})] += 1
            for each in (expected(record), *(moves[person] for moves in received)):
                found.subtract(each)
            return found

        def stratum(record):
            return run.stratum[run.entity[self.t, record]]

        add_difference(counts, self.design, stratum, expected, residual)


def add_first_list(counts, run):
    """Each record's share of a person. Only the first list may have duplicates."""
    design, alone = run.design("rematch_duplicates_design", 0), frozenset({0})
    entity = {record: run.entity[0, record] for record in design["record_id"]}
    best = {}
    pairs = run.read("duplicate_pairs").sort("probability")
    for one, two, chance in pairs["record_id", "other_id", "probability"].iter_rows():
        for record, twin in ((one, two), (two, one)):
            ours, theirs = entity[record], entity[twin]
            apart = run.pattern[ours] & run.pattern[theirs] == alone
            if ours == theirs if run.copies[0, ours] > 1 else apart:
                best[record] = twin, chance

    def rank(person):
        return run.copies[0, person], sum(2**t for t in run.pattern[person])

    def share(record, twin):
        if twin is None:
            return 1
        ours, theirs = entity[record], entity[twin]
        kept = (
            1 if ours == theirs else (rank(ours) > rank(theirs)) + (rank(ours) == rank(theirs)) / 2
        )
        return kept / run.copies[0, ours]

    def expected(record):
        twin, chance = best.get(record, (record, run.copies[0, entity[record]] > 1))
        return {alone: 1 - chance + chance * share(record, twin)}

    def residual(record):
        return {alone: share(record, run.named[0, record, 0]) - expected(record)[alone]}

    add_difference(counts, design, lambda record: run.stratum[entity[record]], expected, residual)


def corrected_table(run):
    """People by stratum and pattern."""
    counts, steps = Counter(), [Step(run, t) for t in range(1, len(run.place))]
    add_first_list(counts, run)
    for at, step in enumerate(steps):
        step.add_to(counts, steps[:at])
    table = Counter(counts)
    for (h, q), people in counts.items():
        if len(q) > 1:
            table[h, q - {max(q)}] -= people
    return table
