"""Seeded sections of six blocks with blends and piles, and their best schedules worked out from the grades alone."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

import riskpit_cli
from riskpit_cli.api.pits import opened
from riskpit_cli.mine.samples import chosen_sample
from riskpit_cli.scheduling.scoring import score_schedules
from riskpit_cli.solvers.spec import PitSpec
from tests.scheduling.linear import best_point
from tests.scheduling.small_problems import textbook

NEEDS = ([3, 3, 4, 4, 4, 5, 5], [0, 1, 0, 1, 2, 1, 2])
RISKS = (
    {"measure": "expected"},
    {"measure": "cvar", "alpha": 0.6},
    {"measure": "entropic", "alpha": 1, "per": 2000},
)
PROCESSES = {
    "mill": {"cost": 14, "recovery": {"cu": 0.9, "au": 0.6}},
    "leach": {"cost": 5, "recovery": {"cu": 0.5}},
}
PERIODS, MINING_COST = 3, 2


def model_of(tonnes, grades, weights=None, row=False):
    """Two benches of three blocks, or one bench with all of them."""
    x, z = (np.arange(len(tonnes)) * 10.0, [0.0] * len(tonnes)) if row else ([0.0, 10, 20] * 2, [10.0] * 3 + [0.0] * 3)
    scenarios = {name: np.array(own, float, ndmin=2) for name, own in grades.items()}
    return riskpit_cli.model_from_arrays(
        x, np.zeros(len(x)), z, size=(10, 10, 10), tonnage=tonnes, scenarios=scenarios, weights=weights
    )


def scored(config, periods, rule=None, held_out=False):
    """The score of each block's period from 1. Without a rule, one is fitted in sample."""
    with opened(config, 1, None) as (mine, _):
        sample = chosen_sample(config, mine.sample, held_out)
        return score_schedules(mine, config.schedule, sample, [np.asarray(periods)], None, rules=[rule])[0]


@dataclass
class Section:
    tonnes: np.ndarray
    grades: dict
    weights: np.ndarray
    settings: dict
    life: int = PERIODS
    """Nothing earns after this many periods."""

    @classmethod
    def random(cls, seed, blend, pile):
        random = np.random.default_rng([seed, blend, pile])
        count, two = random.integers(1, 4), random.random() < 0.5
        grades = {
            name: random.lognormal(mean, 0.7, (count, 6)).round(random.choice([1, 4]))
            for name, mean in (("cu", -0.3), ("au", -1.5), ("as", -1.0))
        }
        prices = random.uniform(2500, 5000, count).round().tolist() if random.random() < 0.5 else 4000
        processes = dict(list(PROCESSES.items())[: 1 + two])
        economics = {
            "mining_cost": MINING_COST,
            "ore_loss": random.choice([0, 0.05]),
            "dilution": random.choice([0, 0.1]),
            "elements": {
                "cu": {"grade_unit": "%", "price": prices, "price_unit": "t"},
                "au": {"grade_unit": "g/t", "price": 40, "price_unit": "g"},
            },
            "processes": processes,
        }
        rates = [[250, 100, 180], 150, {"mill": 120, "leach": [0, 100]} if two else {"mill": 120}]
        schedule = {
            "periods": PERIODS,
            "mining_rate": [450, [850, 200, 0], 600][random.integers(3)],
            "processing_rate": rates[random.integers(3)] if not blend or random.random() < 0.8 else None,
            "discount_rate": random.choice([0, 0.1, 0.3]),
            "gap": 1e-7,
        }
        if blend:
            limits = [{"as": {"max": 0.35}}, {"cu": {"min": 0.9}}, {"as": {"max": 0.5}, "cu": {"min": 0.6, "max": 1.1}}]
            schedule["blend"] = {name: limits[random.integers(3)] for name in list(processes)[: random.integers(1, 3)]}
        if pile:
            capacity = [None, 80, 250][random.integers(3)]
            schedule["stockpile"] = {"capacity": capacity, "rehandling_cost": random.choice([0, 1.5])}
        settings = {"economics": economics, "slopes": {"angle": 45}, "risk": RISKS[seed % 3], "schedule": schedule}
        weights = random.random(count) + 0.2
        return cls(random.choice([100.0, 150, 200], 6), grades, weights / weights.sum(), settings)

    def config(self, **schedule):
        settings = self.settings | {"schedule": self.settings["schedule"] | schedule}
        return riskpit_cli.make_config(settings, model=model_of(self.tonnes, self.grades, self.weights))

    def schedules(self):
        """(count, blocks): every schedule within the slopes and the mining rate, as periods from 0."""
        times = np.array(list(itertools.product(range(PERIODS + 1), repeat=6)))
        times = times[(times[:, NEEDS[0]] >= times[:, NEEDS[1]]).all(axis=1)]
        for period, rate in enumerate(_by_period(self.settings["schedule"]["mining_rate"])):
            times = times[(times == period) @ self.tonnes <= rate]
        return times

    def objectives(self, times, pile=True, taken=None):
        measure = PitSpec.of(self.config().risk).risk_measure(self.weights)
        return textbook(measure, self.npvs(times, pile, taken))

    def npvs(self, times, pile=True, taken=None):
        """(schedules, scenarios), with a pile from which any block may be picked.

        With `taken`, (scenarios, periods, processes), the pile mixes, and each process takes that share of it.
        """
        discount = (1 + self.settings["schedule"]["discount_rate"]) ** -np.arange(1.0, PERIODS + 1)
        mining = -MINING_COST * np.append(discount, 0)[times] @ self.tonnes
        pile = self.settings["schedule"].get("stockpile") if pile else None
        taken = [None] * len(self.weights) if taken is None else taken
        gains = [self._gains(scenario, times, discount, pile, own) for scenario, own in enumerate(taken)]
        return mining[:, None] + np.column_stack(gains)

    def objectives_with_fixed_cost(self, times, cost):
        """Each scenario closes after the period that suits it, once the mining has ended."""
        schedule, last = self.settings["schedule"], np.where(times < PERIODS, times + 1, 0).max(axis=1)
        discount, closings = (1 + schedule["discount_rate"]) ** -np.arange(1.0, PERIODS + 1), []
        for life in range(PERIODS + 1):
            npvs = replace(self, life=life).npvs(times) - cost * discount[:life].sum()
            closings.append(np.where(last[:, None] <= life, npvs, -np.inf))
        return textbook(PitSpec.of(self.config().risk).risk_measure(self.weights), np.max(closings, axis=0))

    def _gains(self, scenario, times, discount, pile, taken):
        """A linear program for each schedule, in the tonnes of feed of a block that are mined in t and fed in u."""
        economics, schedule = self.settings["economics"], self.settings["schedule"]
        names, diluted = list(economics["processes"]), 1 + economics["dilution"]
        grades = {name: own[scenario] / diluted for name, own in self.grades.items()}
        price = np.broadcast_to(economics["elements"]["cu"]["price"], len(self.weights))[scenario]
        metal = {"cu": grades["cu"] / 100 * price, "au": grades["au"] * 40}
        margins = [
            sum(share * metal[name] for name, share in own["recovery"].items()) - own["cost"]
            for own in economics["processes"].values()
        ]
        waits = [(t, u) for t in range(PERIODS) for u in range(t, PERIODS + 1 if pile else t + 1)]  # the last is never
        columns = [(b, *wait, p) for b in range(6) for wait in waits for p in range(len(names))]
        block, mined, fed, process = np.array(columns).T
        handling = (fed > mined) * (pile["rehandling_cost"] if pile else 0)
        gain = np.append(discount, 0)[fed] * (fed < self.life) * (np.array(margins)[process, block] - handling)
        rows, most, rate = [], [], schedule["processing_rate"]
        for period in range(PERIODS):
            for name, own in rate.items() if isinstance(rate, dict) else [(None, rate)] if rate else []:
                rows.append((fed == period) & (name is None or process == names.index(name)))
                most.append(_by_period(own)[period])
            for name, ranges in schedule.get("blend", {}).items():
                for (element, ends), (side, sign) in itertools.product(ranges.items(), (("min", -1), ("max", 1))):
                    if side in ends:
                        own = (fed == period) & (process == names.index(name))
                        rows.append(own * sign * (grades[element][block] - ends[side]))
                        most.append(0)
            if pile and pile["capacity"]:
                rows.append((mined <= period) & (fed > period))
                most.append(pile["capacity"])
        for b, t in itertools.product(range(6), range(PERIODS)) if taken is not None else ():
            for u, p in itertools.product(range(t + 1, PERIODS), range(len(names))):
                own = (block == b) & (mined == t)
                row = (own & (fed == u) & (process == p)) - taken[u, p] * (own & (fed >= u))
                rows, most = [*rows, row, -row], [*most, 1e-9, 1e-9]
        pairs = np.array(list(itertools.product(range(6), range(PERIODS))))
        supply = (block == pairs[:, :1]) & (mined == pairs[:, 1:])
        feed = self.tonnes * (1 - economics["ore_loss"]) * diluted
        sides = np.hstack([np.tile(most, (len(times), 1)), (times[:, pairs[:, 0]] == pairs[:, 1]) * feed[pairs[:, 0]]])
        matrix = sparse.kron(sparse.eye_array(len(times)), sparse.csr_array(np.vstack([*rows, supply]).astype(float)))
        return best_point(np.tile(gain, len(times)), matrix, sides.ravel()).reshape(len(times), -1) @ gain


def _by_period(rate):
    rates = rate if isinstance(rate, list) else [rate]
    return (rates + rates[-1:] * PERIODS)[:PERIODS]
