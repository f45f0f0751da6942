"""Seeded mines of six blocks with any mix of the rules, and what each of their schedules is worth.

Nothing here uses the scheduler. The rules are read off the settings, and each scenario's plants are a plain linear
program. With piles, that program may pick any block off them and knows the whole scenario.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

import riskpit_cli
from riskpit_cli.mine.mine import open_mine
from riskpit_cli.scheduling.opening import OpeningState
from riskpit_cli.scheduling.planner import plan_schedule
from riskpit_cli.solvers.spec import PitSpec
from riskpit_cli.support.clock import Clock
from riskpit_cli.support.monitor import Monitor
from tests.scheduling.linear import best_point
from tests.scheduling.small_problems import textbook

PERIODS, MINING_COST, PRICE, ROAD = 3, 2, 4000, 700
RISKS = ({"measure": "expected"}, {"measure": "cvar", "alpha": 0.6}, {"measure": "entropic", "alpha": 1, "per": 2000})
PROCESSES = {"mill": {"cost": 14, "recovery": {"cu": 0.9}}, "leach": {"cost": 5, "recovery": {"cu": 0.5}}}
PILES = (
    1,
    3,
    [{"name": "low", "grade": {"cu": {"max": 0.8}}, "capacity": 90, "opening": {"tonnes": 80, "cu": 0.7, "as": 0.3}}],
    [{"name": "oxide", "attribute": "rock", "codes": ["OX"], "capacity": 60}, {"name": "rest"}],
)


def by_period(rate):
    rates = rate if isinstance(rate, list) else [rate]
    return np.array((rates + rates[-1:] * PERIODS)[:PERIODS], float)


@dataclass
class TinyMine:
    column: np.ndarray
    bench: np.ndarray
    attributes: dict
    grades: dict
    weights: np.ndarray
    factors: np.ndarray
    settings: dict
    phases: np.ndarray | None

    @classmethod
    def random(cls, seed, folder, pile=False):
        """Three blocks wide under 45°, or three deep under vertical walls. Each rule is on in about a third."""
        random = np.random.default_rng([seed, pile])

        def sometimes(chance=0.35):
            return random.random() < chance

        deep, count = sometimes(0.5), random.integers(2, 4)
        bench, column = np.divmod(np.arange(6), 2 if deep else 3)
        attributes = {
            "tonnage": random.choice([100.0, 150, 200], 6),
            "haul": random.uniform(0.5, 2, 6).round(1),
            "hardness": random.uniform(0.5, 2, 6).round(1),
            "rock": random.permutation(["OX", "SU"] * 3),
            "required": 1.0 * (np.arange(6) == random.integers(4)),
            "road": 1.0 * (column == 0),
        }
        grades = {name: random.lognormal(mean, 0.6, (count, 6)).round(2) for name, mean in (("cu", 0), ("as", -1))}
        processes = dict(list(PROCESSES.items())[: 1 + sometimes()])
        rules = {
            "sinking_rate": int(random.integers(1, 3)),
            "minimum_mining_rate": [200, [300, 100]][random.integers(2)],
            "fixed_cost": [600, [200, 1500]][random.integers(2)],
            "capital_cost": [500, [300, 0, 900], [0, 100, 0, 2500]][random.integers(3)],
            "closure_cost": float(random.choice([400, 3000])),
            "blend": {"mill": [{"as": {"max": 0.4}}, {"cu": {"min": 1.1}}, {"cu": {"min": 1, "max": 1}}][seed % 3]},
        }
        schedule = {key: rule for key, rule in rules.items() if sometimes()}
        schedule |= {"periods": PERIODS, "discount_rate": random.choice([0.1, 0.3]), "gap": 1e-6}
        schedule |= {"mining_rate": [450, 600, [700, 400]][random.integers(3)]}
        schedule |= {"processing_rate": [160, [250, 120, 200], {"mill": 130}][random.integers(3)]}
        resources = {
            "truck_hours": {"per_tonne": "haul", "max": [500, 650]},
            "mill_hours": {"per_tonne": "hardness", "process": "mill", "max": 150},
        }
        schedule["resources"] = {name: resource for name, resource in resources.items() if sometimes()}
        factors = np.ones((count, PERIODS))
        if sometimes(0.45):
            factors = random.uniform(0.5, 1.6, (count, PERIODS)).round(2)
            if sometimes(0.5):
                factors[:], schedule["price_factors"] = factors[0], {"cu": factors[0].tolist()}
            else:
                np.savetxt(folder / "paths.csv", factors, "%.2f", ",", header="p1,p2,p3", comments="")
                schedule["price_factors"] = {"cu": folder / "paths.csv"}
        phases = None
        if sometimes(0.45):
            phases = 1 + (column > 0 if deep else column + bench > 1).astype(np.uint16)
            leads = [None, {"min": 1}, {"max": 1}, {"max": 0}, {"min": 1, "max": 2}]
            schedule |= {"unit": "bench_phase", "lead": leads[random.integers(5)]}
        if pile:
            piles = PILES[seed % len(PILES)]
            if seed % len(PILES) == 2 and "as" not in schedule.get("blend", {}).get("mill", {}):
                piles = [piles[0] | {"opening": {"tonnes": 80, "cu": 0.7}}]
            capacity, cost = [None, 100, 250][random.integers(3)], random.choice([0, 1.5])
            schedule["stockpile"] = {"capacity": capacity, "rehandling_cost": cost, "piles": piles}
        limits = {"must_mine": [{"attribute": "required"}], "one_off_costs": [{"attribute": "road", "cost": ROAD}]}
        economics = {
            "mining_cost": MINING_COST,
            "dilution": random.choice([0, 0.1]),
            "elements": {"cu": {"grade_unit": "%", "price": PRICE, "price_unit": "t"}},
            "processes": processes,
        }
        settings = {"economics": economics, "slopes": {"angle": 85 if deep else 45}, "schedule": schedule}
        settings |= {
            "risk": RISKS[seed // 2 % 3],
            "limits": {key: each for key, each in limits.items() if sometimes(0.2)},
        }
        settings |= {"widths": {"pit": 20}} if not deep and sometimes() else {}
        weights = random.random(count) + 0.2
        return cls(column, bench, attributes, grades, weights / weights.sum(), factors, settings, phases)

    @property
    def rules(self):
        return self.settings["schedule"]

    def config(self, **schedule):
        attributes = dict(self.attributes)
        place = 10.0 * self.column, np.zeros(6), -10.0 * self.bench
        more = {"tonnage": attributes.pop("tonnage"), "attributes": attributes, "weights": self.weights}
        model = riskpit_cli.model_from_arrays(*place, size=10, scenarios=self.grades, **more)
        return riskpit_cli.make_config(self.settings | {"schedule": self.rules | schedule}, model=model)

    def plan(self, earlier=None):
        """With `earlier`, its first period is done."""
        config = self.config(**({} if earlier is None else {"start": {"after": 1, "results": "earlier"}}))
        opening = earlier and OpeningState(1, earlier.periods, earlier.details.get("stockpile_rule"))
        arguments = open_mine(config), config.schedule, PitSpec.of(config.risk), Clock(Monitor())
        return plan_schedule(*arguments, phases=self.phases, opening=opening)

    def schedules(self):
        """(count, blocks): all that keep to the rules on mining, as periods from 0 with PERIODS for never."""
        times, rules = np.array(list(itertools.product(range(PERIODS + 1), repeat=6))), self.rules
        down, across = self.bench[:, None] - self.bench, np.abs(self.column[:, None] - self.column)
        needs = (down > 0) & (across <= down * (self.settings["slopes"]["angle"] == 45))
        later = times[:, :, None] - times[:, None]
        keeps = ~((later < 0) & needs).any(axis=(1, 2))
        sinks = (across == 0) & (down >= rules.get("sinking_rate", np.inf))
        keeps &= ~((later == 0) & sinks & (times < PERIODS)[..., None]).any(axis=(1, 2))
        if "must_mine" in self.settings["limits"]:
            keeps &= times[:, self.attributes["required"] > 0][:, 0] < PERIODS
        tonnes, lives = self.attributes["tonnage"], self.mining_periods(times)
        for period in range(PERIODS):
            now, by = times == period, times <= period
            keeps &= now @ tonnes <= by_period(rules["mining_rate"])[period]
            keeps &= (now @ tonnes >= by_period(rules.get("minimum_mining_rate", 0))[period]) | (lives <= period + 1)
            if trucks := rules["resources"].get("truck_hours"):
                keeps &= now @ (tonnes * self.attributes["haul"]) <= by_period(trucks["max"])[period] + 1e-9
            if "widths" in self.settings:  # only the middle block can be narrow, since the model's edge is open
                keeps &= ~(by[:, 1::3] & ~by[:, 0::3] & ~by[:, 2::3]).any(axis=1)
            if self.phases is not None:
                keeps &= self._in_turn(by)
        return times[keeps]

    def _in_turn(self, by):
        lead, keeps = self.rules["lead"] or {}, np.ones(len(by), bool)
        for block, (phase, bench) in enumerate(zip(self.phases, self.bench, strict=True)):
            ahead = (self.phases == phase) & (self.bench < bench)
            ahead |= (self.phases == phase - 1) & (self.bench <= bench + lead.get("min", 0))
            behind = (self.phases == phase + 1) & (self.bench <= bench - lead.get("max", np.inf))
            not_too_far = by[:, behind].all(axis=1) | by[:, self.phases == phase].all(axis=1)
            keeps &= ~by[:, block] | (by[:, ahead].all(axis=1) & not_too_far)
        return keeps

    @staticmethod
    def mining_periods(times):
        return np.where(times < PERIODS, times + 1, 0).max(axis=1)

    def objectives(self, times, piles=True):
        """The measure of each schedule. With piles, each scenario closes when that suits it."""
        rules, piles = self.rules, piles and "stockpile" in self.rules
        discount = (1 + rules["discount_rate"]) ** -np.arange(1.0, PERIODS + 2)
        when = np.append(discount[:PERIODS], 0)
        certain = -MINING_COST * when[times] @ self.attributes["tonnage"]
        certain -= ROAD * when[times[:, self.column == 0].min(axis=1)] * ("one_off_costs" in self.settings["limits"])
        capital = np.pad(np.atleast_1d(rules.get("capital_cost", 0)), (0, PERIODS))
        running = np.append(
            0, np.cumsum((by_period(rules.get("fixed_cost", 0)) + capital[1 : PERIODS + 1]) * when[:-1])
        )
        costs = capital[0] + running + rules.get("closure_cost", 0) * discount * (np.arange(PERIODS + 1) > 0)
        last, npvs = self.mining_periods(times), np.full((len(times), len(self.weights)), -np.inf)
        for life, scenario in itertools.product(range(PERIODS + 1), range(len(self.weights))):
            if (chosen := last <= life if piles else last == life).any():
                gains = self._gains(scenario, times[chosen], life, when, piles) - costs[life]
                npvs[chosen, scenario] = np.maximum(npvs[chosen, scenario], gains)
        return textbook(PitSpec.of(self.config().risk).risk_measure(self.weights), certain[:, None] + npvs)

    def _gains(self, scenario, times, life, discount, piles):
        """For each schedule, a linear program in the tonnes fed in each period, of each block and the opening stock."""
        rules, economics, stockpile = self.rules, self.settings["economics"], self.rules.get("stockpile", {})
        listed = stockpile["piles"] if piles and isinstance(stockpile["piles"], list) else [{}]
        opening, diluted, tonnes = listed[0].get("opening", {}), 1 + economics["dilution"], self.attributes["tonnage"]
        feed = np.append(tonnes * diluted, opening.get("tonnes", 0))
        grades = {name: np.append(each[scenario] / diluted, opening.get(name, 0)) for name, each in self.grades.items()}
        hardness = np.append(self.attributes["hardness"], self.attributes["hardness"] @ tonnes / tonnes.sum())
        pile_of = np.append(np.zeros(6, int), 0)
        if "grade" in listed[0]:
            pile_of[:6] = np.where(grades["cu"][:6] <= 0.8 + 1e-7, 0, -1)
        elif "codes" in listed[0]:
            pile_of[:6] = self.attributes["rock"] != "OX"
        names = list(economics["processes"])
        block, fed, process = np.array(list(itertools.product(range(7), range(PERIODS), range(len(names))))).T
        recovery, cost = np.array([[each["recovery"]["cu"], each["cost"]] for each in PROCESSES.values()])[process].T
        margin = recovery * grades["cu"][block] / 100 * PRICE * self.factors[scenario, fed] - cost
        rows, rate = [(block == each, most) for each, most in enumerate(feed)], rules["processing_rate"]
        for period in range(PERIODS):
            milled = (fed == period) & (process == 0)
            rows.append((milled, rate["mill"]) if isinstance(rate, dict) else (fed == period, by_period(rate)[period]))
            if "mill_hours" in rules["resources"]:
                rows.append((milled * hardness[block], rules["resources"]["mill_hours"]["max"]))
            for element, ends in rules.get("blend", {}).get("mill", {}).items():
                rows += [(milled * (grades[element][block] - ends[side]) * (-1) ** (side == "min"), 0) for side in ends]
        blocks, gains, bounds = [], [], []
        for mined in np.pad(times, ((0, 0), (0, 1)), constant_values=-1)[:, block]:
            rooms = [(pile_of[block] == number, pile.get("capacity")) for number, pile in enumerate(listed)]
            rooms = [(counts, most) for counts, most in [*rooms, (True, stockpile.get("capacity"))] if most]
            held = [  # opening stock takes room until it is fed
                (counts * np.where(block < 6, (mined <= end) & (fed > end), -1 * (fed <= end)), room)
                for counts, most in rooms
                for room in [most - feed[6] * np.any(counts & (block == 6))]
                for end in range(PERIODS)
            ]
            blocks.append([*rows, *held])
            gains.append(discount[fed] * (margin - (fed > mined) * stockpile.get("rehandling_cost", 0)))
            bounds.append((fed < life) & ((fed == mined) | (piles & (fed > mined) & (pile_of[block] >= 0))))
        matrix = sparse.block_diag([np.array([row for row, _ in each], float) for each in blocks], "csr")
        most, upper = [most for each in blocks for _, most in each], np.where(np.ravel(bounds), np.inf, 0)
        return (best_point(np.ravel(gains), matrix, most, upper).reshape(len(times), -1) * gains).sum(axis=1)
