"""The fit as docs/fitting.md words it, a try at a time. It shares no code with the package."""

from collections import defaultdict
from math import asin, floor, gcd, inf, pi, sqrt


def first_actions(actions):
    first = {}
    for user, item, time in actions:
        first[user, item] = min(time, first.get((user, item), inf))
    return first


def all_tries(pairs, actions, window):
    """Return (pair, item, the time of the try, whether it may have succeeded) for every try."""
    first, tries = first_actions(actions), []
    for src, dst in pairs:
        for (user, item), time in first.items():
            answer = first.get((dst, item), inf)
            if user == src and answer > time:
                tries.append(((src, dst), item, time, answer < inf and answer - time <= window))
    return tries


class SlowTimes:
    """The hazards by delay, and the items' rates. Times must be small whole numbers."""

    def __init__(self, pairs, actions, window=inf):
        self.pairs, self.first = pairs, first_actions(actions)
        self.users = {user for pair in pairs for user in pair} | {user for user, _ in self.first}
        self.tries = all_tries(pairs, actions, window)
        self.end = max(self.first.values())
        longest = min(window, self.end - min(self.first.values()))
        assert gcd(*self.first.values()) == 1
        edges = sorted({0, longest, *(2**n for n in range(20) if 2**n < longest)})
        self.bins = [(edges[n], edges[n + 1]) for n in range(len(edges) - 1)]
        self.cases = defaultdict(list)
        for pair, item, time, may_have_succeeded in self.tries:
            if may_have_succeeded:
                self.cases[pair[1], item].append((pair, self.first[pair[1], item] - time))
        self._run_em()

    def keenness(self, fold):
        """Return a function of a user, and of how many of their actions to leave out."""
        own = dict.fromkeys(self.users, 0)
        for user, item in self.first:
            own[user] += item % 5 != fold
        mean = sum(own.values()) / len(own)
        excess = sum((count - mean) ** 2 for count in own.values()) / len(own) - mean
        prior = min(max(mean**2 / excess, 0.05), 1e6) if excess > 0 else 1e6
        return lambda user, less=0: (own[user] - less + prior) / (mean + prior)

    def bin_of(self, delay):
        return next((low, high) for low, high in self.bins if low < delay <= high)

    def passed(self, bin, wait, is_answered):
        low, high = bin
        if is_answered and low < wait <= high:
            return 0.5
        return min(max((wait - low) / (high - low), 0), 1)

    def _periods(self):
        """Yield the actions of each period, its exposure, and whether it ends its item."""
        keen = self.keenness(None)
        for item in {item for _, item in self.first}:
            times = {user: time for (user, other), time in self.first.items() if other == item}
            start = min(times.values())
            later, periods = [time for time in times.values() if time > start], defaultdict(list)
            for user, time in times.items():
                if time > start:
                    share = sum(other < time for other in later) / len(later)
                    count = round(sqrt(len(later)) / 1.5)
                    periods[floor(asin(sqrt(share)) / (pi / 2) * count)].append(user)
            for number, users in sorted(periods.items()):
                end = max(times[user] for user in users)
                exposure = sum(
                    keen(user) * min(max(times.get(user, inf) - 0.5 - start, 0), end - start)
                    for user in self.users
                )
                yield [(user, item) for user in users], exposure, number == max(periods)
                start = end

    def _run_em(self):
        keen, periods = self.keenness(None), list(self._periods())
        self.unprompted = {action: 1 for actions, _, _ in periods for action in actions}
        hazards, self.rate = dict.fromkeys(self.bins, 1e-3), {}
        for _ in range(150):
            usual = (sum(self.unprompted.values()) + 0.5) / (len(self.unprompted) + 1)
            for actions, exposure, is_last in periods:
                for action in actions:
                    others = sum(self.unprompted[other] for other in actions if other != action)
                    self.rate[action] = (others + usual**2 * (0.1 if is_last else 1)) / exposure
            self.credit = defaultdict(float)
            for (user, item), tried in self.cases.items():
                bins = [self.bin_of(delay) for _, delay in tried]
                pushes = [hazards[low, high] / (high - low) for low, high in bins]
                own = keen(user, 1) * self.rate[user, item]
                self.unprompted[user, item] = own / (own + sum(pushes))
                for bin, push in zip(bins, pushes, strict=True):
                    self.credit[bin, item] += push / (own + sum(pushes))
            before, hazards = hazards, self.hazards(None)
            change = sum(abs(hazards[bin] - before[bin]) for bin in self.bins)
            if change < 1e-5 * sum(hazards.values()):
                break

    def hazards(self, fold):
        at_risk, credit = dict.fromkeys(self.bins, 0), dict.fromkeys(self.bins, 0)
        for (bin, item), earned in self.credit.items():
            credit[bin] += earned * (item % 5 != fold)
        for (_, dst), item, time, _ in self.tries:
            wait = self.first.get((dst, item), self.end) - time
            for bin in self.bins if item % 5 != fold else ():
                at_risk[bin] += self.passed(bin, wait, (dst, item) in self.first)
        fewest = 0.1 * max(*at_risk.values(), 1)
        return {bin: max(credit[bin] / max(at_risk[bin], fewest), 1e-12) for bin in self.bins}

    def successes(self, fold):
        waiting, successes = 1, {}
        for bin, hazard in self.hazards(fold).items():
            successes[bin] = waiting * min(hazard / (1 + hazard / 2), 1)
            waiting -= successes[bin]
        return successes

    def one_p(self, fold):
        tries = sum(item % 5 != fold for _, item, _, _ in self.tries)
        return (sum(self.successes(fold).values()) * tries + 0.5) / (tries + 1)


class SlowFit:
    """The pairs' chances, from the items outside a fold."""

    def __init__(self, times, fold=None):
        self.times, self.pairs, self.fold = times, times.pairs, fold
        self.p, self.keen = times.one_p(fold), times.keenness(fold)
        successes = times.successes(fold)
        self.shares = {bin: chance / sum(successes.values()) for bin, chance in successes.items()}
        whole = self if fold is None else SlowFit(times)
        self.failures = dict.fromkeys(self.pairs, 0)
        for pair, item, time, may_have_succeeded in times.tries:
            if item % 5 != fold and not may_have_succeeded:
                arrived = whole.arrived(times.end - time)
                self.failures[pair] += arrived * (1 - whole.p) / (1 - whole.p * arrived)

    def arrived(self, wait, is_answered=False):
        shares = self.shares.items()
        return sum(share * self.times.passed(bin, wait, is_answered) for bin, share in shares)

    def credit(self, chance):
        """Return each pair's credit, and note its tries less what may be pending."""
        credit, self.tries = dict.fromkeys(self.pairs, 0.0), dict(self.failures)
        for (user, item), tried in self.times.cases.items():
            if item % 5 == self.fold:
                continue
            hazards, failed = {}, {}
            for pair, delay in tried:
                (low, high), arrived = self.times.bin_of(delay), self.arrived(delay, True)
                silent = 1 - chance[pair] * arrived
                hazards[pair] = chance[pair] * self.shares[low, high] / (high - low) / silent
                failed[pair] = arrived * (1 - chance[pair]) / silent
            whole = self.keen(user, 1) * self.times.rate[user, item] + sum(hazards.values())
            for pair, hazard in hazards.items():
                credit[pair] += hazard / whole
                self.tries[pair] += hazard / whole + (1 - hazard / whole) * failed[pair]
        return credit

    def rate_after_a_try(self):
        times = self.times
        later = [
            sum(
                share
                for action, share in times.unprompted.items()
                if action[1] == item and times.first[action] > time
            )
            for (user, item), time in times.first.items()
            for src, _ in self.pairs
            if src == user and item % 5 != self.fold
        ]
        return sum(later) / len(later) / len(times.users)

    def chances(self, *rounds):
        """Run a round for each (source, target, pair) of strengths. Return chances and credit."""
        credit, readiness = self.credit(dict.fromkeys(self.pairs, self.p)), defaultdict(lambda: 1)
        for strengths in rounds:
            chance, credit, readiness = self._round(credit, readiness, *strengths)
        return chance, credit

    def _round(self, opening, readiness, for_source, for_target, for_pair):
        tries = self.tries

        def sway(src, without=None):
            pairs = [pair for pair in self.pairs if pair[0] == src and pair != without]
            expected = sum(self.p * readiness[pair[1]] * tries[pair] for pair in pairs)
            return (sum(opening[pair] for pair in pairs) + for_source) / (expected + for_source)

        def ready(dst, credit, without=None):
            pairs = [pair for pair in self.pairs if pair[1] == dst and pair != without]
            expected = sum(self.p * sway(pair[0]) * tries[pair] for pair in pairs)
            return (sum(credit[pair] for pair in pairs) + for_target) / (expected + for_target)

        def shrunk(credit):
            chance = {}
            for pair in self.pairs:
                prior = min(self.p * sway(pair[0], pair) * ready(pair[1], credit, pair), 0.999)
                chance[pair] = (credit[pair] + for_pair) / (self.tries[pair] + for_pair / prior)
            return chance

        credit = opening
        for _ in range(5):
            credit = self.credit(shrunk(credit))
        return shrunk(credit), credit, {dst: ready(dst, credit) for _, dst in self.pairs}
