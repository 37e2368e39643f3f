"""Compiled labelling: the cheapest routes under reduced costs, and all those within a gap."""

from __future__ import annotations

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.routing.pricing.compiling import inner, kernel, lowest_bit, whole
from scmdsl.routing.pricing.layout import (
    BUCKETS,
    COST,
    DEPTH,
    DONE,
    FIRST,
    FOLDED,
    FULL,
    LABEL,
    LIMIT,
    LOOPED,
    MARK,
    NODE,
    PARENT,
    SECOND,
    STOPPED,
    TURN,
    Graph,
    Labels,
    Memory,
)

# Costs this close count as equal, so that rounding does not keep copies of a label alive.
TIE = 1e-10


@inner
def _penalty(penalties: Floats, word: int, cuts: int) -> float:
    total = 0.0
    while cuts:
        total += penalties[64 * word + lowest_bit(cuts)]
        cuts &= cuts - 1
    return total


@inner
def _fill(labels: Labels, memory: Memory, new: int, old: int, arc: int, node: int) -> float:
    """Write what label `new` remembers after `arc`, and return the penalties that it pays."""
    bits, words = labels.bits, memory.near.shape[1]
    for word in range(words):
        bits[new, word] = bits[old, word] & memory.near[node, word]
    bits[new, node >> 6] |= 1 << (node & 63)
    paid = 0.0
    for word in range(memory.members.shape[1]):
        odd = bits[old, words + word] & memory.keeps[arc, word]
        bits[new, words + word] = odd ^ memory.members[node, word]
        paid += _penalty(memory.penalties, word, odd & memory.members[node, word])
    labels.links[new, NODE] = node
    labels.links[new, PARENT] = old
    labels.links[new, DEPTH] = labels.links[old, DEPTH] + 1
    return paid


@inner
def _dominated(labels: Labels, memory: Memory, label: int, since: int) -> bool:
    """Whether a label ranked at its node, on turn `since` or later, is at least as good.

    Labels are ranked in order of the first resource, so that one needs no comparing.
    """
    bits, ranked, tags, words = labels.bits, labels.ranked, labels.ranked_tags, memory.near.shape[1]
    node = labels.links[label, NODE]
    cost, second = labels.values[label, COST] + TIE, labels.values[label, SECOND]
    folded = 0
    for word in range(words):
        folded |= bits[label, word]
    rank, found = 0, False
    while rank < labels.counts[node] and ranked[node, rank, COST] <= cost and not found:
        if (
            (tags[node, rank, FOLDED] & ~folded == 0)
            & (ranked[node, rank, SECOND] <= second)
            & (tags[node, rank, TURN] >= since)
        ):
            other, extra = tags[node, rank, LABEL], 0
            for word in range(words):
                extra |= bits[other, word] & ~bits[label, word]
            lead = cost - ranked[node, rank, COST] if extra == 0 else -1.0
            word = words
            while word < bits.shape[1] and lead >= 0:
                cuts = bits[other, word] & ~bits[label, word]
                while cuts and lead >= 0:
                    lead -= memory.penalties[64 * (word - words) + lowest_bit(cuts)]
                    cuts &= cuts - 1
                word += 1
            found = lead >= 0
        rank += 1
    return found


@inner
def _outranked(labels: Labels, node: int, cost: float, beam: int) -> bool:
    """Whether `beam` labels at the node, if that is above 0, cost no more."""
    return bool(
        0 < beam <= labels.counts[node] and labels.ranked[node, beam - 1, COST] <= cost + TIE
    )


@inner
def _rank(labels: Labels, memory: Memory, label: int) -> None:
    ranked, tags, node = labels.ranked, labels.ranked_tags, labels.links[label, NODE]
    rank = labels.counts[node]
    while rank > 0 and ranked[node, rank - 1, COST] > labels.values[label, COST]:
        for column in range(3):
            ranked[node, rank, column] = ranked[node, rank - 1, column]
            tags[node, rank, column] = tags[node, rank - 1, column]
        rank -= 1
    for column in range(3):
        ranked[node, rank, column] = labels.values[label, column]
    folded = 0
    for word in range(memory.near.shape[1]):
        folded |= labels.bits[label, word]
    tags[node, rank, LABEL] = label
    tags[node, rank, FOLDED] = folded
    tags[node, rank, TURN] = labels.counts[node]
    labels.counts[node] += 1


@inner
def _place(queue: Ints, keys: Floats, slot: int, label: int, first: float, cost: float) -> None:
    """Put a label in the binary heap, at or above the vacant `slot`."""
    while slot > 0:
        above = (slot - 1) >> 1
        if keys[above, 0] < first or (keys[above, 0] == first and keys[above, 1] <= cost):
            break
        queue[slot], keys[slot, 0], keys[slot, 1] = queue[above], keys[above, 0], keys[above, 1]
        slot = above
    queue[slot], keys[slot, 0], keys[slot, 1] = label, first, cost


@inner
def _drop_top(queue: Ints, keys: Floats, last: int) -> None:
    slot = 0
    while 2 * slot + 1 < last:
        below = 2 * slot + 1
        below += (keys[below + 1, 0] < keys[below, 0]) | (
            (keys[below + 1, 0] == keys[below, 0]) & (keys[below + 1, 1] < keys[below, 1])
        )
        queue[slot], keys[slot, 0], keys[slot, 1] = queue[below], keys[below, 0], keys[below, 1]
        slot = below
    _place(queue, keys, slot, queue[last], keys[last, 0], keys[last, 1])


@inner
def _bucket(grid: Floats, node: int, level: float) -> int:
    place = (level - grid[node, 0]) * grid[node, 1]
    return BUCKETS - 1 if place >= BUCKETS - 1 else int(place) if place > 0 else 0


@inner
def _least_completion(opposite: Labels, node: int, first: float) -> float:
    least: float = opposite.cheapest[node, _bucket(opposite.grid, node, -first)]
    return least


@inner
def _best_match(
    bits: Ints,
    memory: Memory,
    opposite: Labels,
    label: int,
    arc: int,
    node: int,
    first: float,
    second: float,
    below: float,
    enough: float,
) -> tuple[float, int]:
    """The cheapest opposite label at `node` that completes `label` over `arc`, or -1.

    Only completions that cost less than `below` count, and any that costs less than `enough` does.
    """
    ranked, words, match = opposite.ranked, memory.near.shape[1], -1
    count = opposite.counts[node]
    if _least_completion(opposite, node, first) >= below:
        count = 0
    rank = 0
    while rank < count and ranked[node, rank, COST] < below:
        if (ranked[node, rank, FIRST] <= -first) & (ranked[node, rank, SECOND] <= -second):
            other, shared = opposite.ranked_tags[node, rank, LABEL], 0
            for word in range(words):
                shared |= bits[label, word] & opposite.bits[other, word]
            cost = ranked[node, rank, COST] if shared == 0 else np.inf
            word = words
            while word < bits.shape[1] and cost < below:
                odd = bits[label, word] & opposite.bits[other, word]
                cost += _penalty(
                    memory.penalties, word - words, odd & memory.keeps[arc, word - words]
                )
                word += 1
            if cost < below:
                below, match = cost, other
                if cost < enough:
                    count = 0
        rank += 1
    return below, match


@inner
def _step(graph: Graph, values: Floats, label: int, link: int) -> tuple[float, float, float, bool]:
    """The cost and levels after an arc, and whether they are within the limits."""
    node = graph.targets[link]
    first = values[label, FIRST] + graph.data[link, FIRST]
    second = values[label, SECOND] + graph.data[link, SECOND]
    first = first if first > graph.low[node, 0] else graph.low[node, 0]
    second = second if second > graph.low[node, 1] else graph.low[node, 1]
    fits = (first <= graph.data[link, LIMIT]) & (second <= graph.high[node, 1])
    return values[label, COST] + graph.data[link, COST], first, second, fits


@kernel
def extend(
    graph: Graph,
    memory: Memory,
    labels: Labels,
    opposite: Labels,
    halfway: float,
    gap: float,
    beam: int,
    soonest: Floats,
    stop: Ints,
) -> tuple[int, int]:
    """Grow label 0 into all undominated labels. Returns how that ended, and how many were made.

    Past `halfway` a label is kept only if an `opposite` label completes it for less than `gap`.
    Given a gap, `soonest[arc]` falls to the least first resource that is of use after the arc.
    A `beam` above 0 makes it a heuristic. It ends `LOOPED` when the last label made has more
    stops than exist.
    """
    values, links, queue, keys = labels.values, labels.links, labels.queue, labels.queue_keys
    made, waiting, outcome = whole(1), whole(1), DONE
    queue[0] = 0
    while waiting and outcome == DONE:
        label = queue[0]
        waiting -= 1
        _drop_top(queue, keys, waiting)
        here = links[label, NODE]
        if _outranked(labels, here, values[label, COST], beam) or (
            links[label, MARK] < labels.counts[here]
            and _dominated(labels, memory, label, links[label, MARK])
        ):
            continue
        if stop[0]:
            outcome = STOPPED
        elif labels.counts[here] == labels.ranked.shape[1] or made + len(graph.low) > len(values):
            outcome = FULL
        else:
            _rank(labels, memory, label)
        link = graph.starts[here] - 1
        while link + 1 < graph.starts[here + 1] and outcome == DONE:
            link += 1
            node, arc = graph.targets[link], graph.arcs[link]
            cost, first, second, fits = _step(graph, values, label, link)
            if not fits or labels.bits[label, node >> 6] >> (node & 63) & 1:
                continue
            late, left = first > halfway, gap - cost
            if late and (gap == -np.inf or _least_completion(opposite, node, first) >= left):
                continue
            if not late and gap > -np.inf and first < soonest[arc]:
                soonest[arc] = first
            if _outranked(labels, node, cost, beam):
                continue
            cost += _fill(labels, memory, made, label, arc, node)
            values[made, COST], values[made, FIRST], values[made, SECOND] = cost, first, second
            links[made, MARK] = labels.counts[node]
            useless = node == 0 or _dominated(labels, memory, made, whole(0))
            if late and (first < soonest[arc] or not useless):
                _, match = _best_match(
                    labels.bits, memory, opposite, label, arc, node, first, second, left, left
                )
                useless |= match < 0
                if match >= 0 and first < soonest[arc]:
                    soonest[arc] = first
            if useless:
                continue
            if links[made, DEPTH] >= len(graph.low):
                if beam:
                    continue
                outcome = LOOPED
            _place(queue, keys, waiting, made, first, cost)
            waiting += 1
            made += 1
    for node in range(len(graph.low)):
        top = BUCKETS
        for rank in range(labels.counts[node]):
            bucket = _bucket(labels.grid, node, labels.ranked[node, rank, FIRST])
            while top > bucket:
                top -= 1
                labels.cheapest[node, top] = labels.ranked[node, rank, COST]
    return outcome, made


@kernel
def join(
    graph: Graph,
    memory: Memory,
    labels: Labels,
    opposite: Labels,
    halfway: float,
    costs: Floats,
    pairs: Ints,
    stop: Ints,
) -> None:
    """Replace the dearest of `costs` by cheaper whole routes, each a pair of half routes."""
    bits, values = labels.bits, labels.values
    worst, here, rank = whole(0), whole(0), whole(0)
    while here < len(graph.low) and not stop[0]:
        if rank == labels.counts[here]:
            here, rank = here + 1, whole(0)
            continue
        label = labels.ranked_tags[here, rank, LABEL]
        rank += 1
        for link in range(graph.starts[here], graph.starts[here + 1]):
            node, arc = graph.targets[link], graph.arcs[link]
            cost, first, second, fits = _step(graph, values, label, link)
            if not fits & ((first > halfway) | (node == 0)):
                continue
            left = costs[worst] - cost
            rest, match = _best_match(
                bits, memory, opposite, label, arc, node, first, second, left, -np.inf
            )
            if match >= 0:
                costs[worst], pairs[worst, 0], pairs[worst, 1] = cost + rest, label, match
                for slot in range(len(costs)):
                    if costs[slot] > costs[worst]:
                        worst = slot


@kernel
def enumerate_within(
    graph: Graph,
    memory: Memory,
    labels: Labels,
    opposite: Labels,
    gap: float,
    true_costs: Floats,
    signatures: Ints,
    table: Ints,
    stop: Ints,
) -> tuple[int, int]:
    """Make every route whose reduced cost is below `gap`; `memory` must forget no stop.

    Of paths with the same stops, end and sum of `signatures`, the dearer at `true_costs` is
    dropped unless it is earlier. Whole routes are the labels after 0 at node 0; a dropped label
    has depth 0. `table` is a hash table of zeros, whose length is a power of two.
    """
    values, links, bits, words = labels.values, labels.links, labels.bits, memory.near.shape[1]
    signature, spent = labels.queue, labels.queue_keys
    signature[0], spent[0, 0] = 0, 0.0
    label, made = whole(-1), whole(1)
    while label + 1 < made and made + len(graph.low) <= len(values) and not stop[0]:
        label += 1
        here = links[label, NODE]
        if label and (here == 0 or links[label, DEPTH] == 0):
            continue
        for link in range(graph.starts[here], graph.starts[here + 1]):
            node, arc = graph.targets[link], graph.arcs[link]
            cost, first, second, fits = _step(graph, values, label, link)
            if not fits or bits[label, node >> 6] >> (node & 63) & 1:
                continue
            left = gap - cost
            if (
                _best_match(bits, memory, opposite, label, arc, node, first, second, left, left)[1]
                < 0
            ):
                continue
            values[made, COST] = cost + _fill(labels, memory, made, label, arc, node)
            values[made, FIRST] = first if node else 0.0
            values[made, SECOND] = second if node else 0.0
            signature[made] = signature[label] + signatures[arc]
            spent[made, 0] = spent[label, 0] + true_costs[arc]
            code = signature[made] + node
            for word in range(words):
                code = (code ^ (code >> 29) ^ bits[made, word]) * 0x2545F4914F6CDD1D
            slot = (code ^ (code >> 32)) * 0x2545F4914F6CDD1D >> 32 & (len(table) - 1)
            other, beaten = table[slot], False
            while other and not beaten:
                differs = (signature[other] ^ signature[made]) | (links[other, NODE] ^ node)
                for word in range(words):
                    differs |= bits[other, word] ^ bits[made, word]
                if differs == 0:
                    dearer = spent[made, 0] - spent[other, 0]
                    later = values[made, FIRST] - values[other, FIRST]
                    fuller = values[made, SECOND] - values[other, SECOND]
                    beaten = (dearer >= -TIE) & (later >= 0) & (fuller >= 0)
                    if not beaten and dearer <= 0 and later <= 0 and fuller <= 0:
                        links[other, DEPTH] = 0
                other = links[other, MARK]
            if not beaten:
                links[made, MARK], table[slot] = table[slot], made
                made += 1
    return DONE if label + 1 == made else FULL, made
