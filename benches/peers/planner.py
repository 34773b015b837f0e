#!/usr/bin/env python3
"""The exact planner beside didppy, on the same random groups of tied incidents.

    pip install 'didppy==0.11.*'
    python3 benches/peers/planner.py [--sizes 16 20] [--groups 5]

Times are CPU seconds on one thread. feac's is the whole instant in which the incidents are raised,
in a new process; didppy's is the search alone, by the quicker of its two solvers for each group.
"""

import argparse
import json
import math
import random
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import didppy as dp

HERE = Path(__file__).resolve().parent
FEAC_RUNS = 3


@dataclass
class Group:
    """Times are in milliseconds, alpha and beta are 1, and sigma[i][j] is j's influence on i."""

    time: list
    ed: list
    p: list
    sigma: list

    @staticmethod
    def random(size, seed):
        generator = random.Random(seed)
        times = [1000 * generator.randint(20, 120) for _ in range(size)]

        def sigma(i, j):
            return round(generator.uniform(0.005, 0.06), 4) if i != j and generator.random() < 0.6 else 0.0

        return Group(
            time=times,
            ed=[round(sum(times) * generator.uniform(0.7, 1.8)) for _ in times],
            p=[round(generator.uniform(0.8, 0.99), 3) for _ in times],
            sigma=[[sigma(i, j) for j in range(size)] for i in range(size)],
        )

    def world(self):
        def emergency(i):
            influences = ", ".join(f'"E{j}": {s}' for j, s in enumerate(self.sigma[i]) if s)
            return f"""(id: "E{i}", on: ["site"], priority: 1, ed: "{self.ed[i]}ms",
                influenced_by: {{{influences}}}, responders: (roles: [["crew"]]),
                task_sets: [(id: "mend", time: "{self.time[i]}ms", p: {self.p[i]}, actions: [("use", "kit")])])"""

        return f"""World(format: 1, name: "Tied", roles: ["crew"], subjects: [(id: "ann", roles: ["crew"])],
            objects: [(id: "kit")], entities: [(id: "site")], settings: (on_disaster: Contain),
            emergencies: [{", ".join(map(emergency, range(len(self.time))))}])"""

    def p_value(self, order):
        """The rules applied to one order, with neither solver's help."""
        state, now, product = set(range(len(self.time))), 0, 1.0
        assert sorted(order) == sorted(state), order
        for i in order:
            calm = {k: math.prod(1 - self.sigma[k][j] for j in state) for k in state}
            now += math.floor(self.time[i] * (2 - calm[i]) + 0.5)
            if any(now > math.floor(self.ed[k] * calm[k] + 0.5) for k in state):
                return 0.0
            product *= self.p[i] * calm[i]
            state.remove(i)
        return product

    def model(self):
        """Minimises -ln P, with time as a resource and each pair's cheaper order as the bound."""
        items = range(len(self.time))
        model = dp.Model(float_cost=True)
        kind = model.add_object_type(number=len(items))
        left = model.add_set_var(object_type=kind, target=list(items))
        now = model.add_int_resource_var(target=0, less_is_better=True)
        costs = [[-math.log(1 - s) for s in row] for row in self.sigma]
        cost = model.add_float_table(costs)
        factor = model.add_float_table([[1 - s for s in row] for row in self.sigma])
        calm = [model.add_float_state_fun(factor.product(i, left)) for i in items]
        never = 2 * max(self.ed)
        deadlines = [left.contains(i).if_then_else(round(self.ed[i] * calm[i]), never) for i in items]
        due = deadlines[0]
        for deadline in deadlines[1:]:
            due = dp.min(due, deadline)
        due = model.add_int_state_fun(due)
        for i in items:
            end = now + round(self.time[i] * (2 - calm[i]))
            model.add_transition(
                dp.Transition(
                    name=str(i),
                    cost=-math.log(self.p[i]) + cost[i, left] + dp.FloatExpr.state_cost(),
                    preconditions=[left.contains(i), end <= due],
                    effects=[(left, left.remove(i)), (now, end)],
                )
            )
        model.add_base_case([left.is_empty()])
        least = [
            [-math.log(self.p[i]) if i == j else min(costs[i][j], costs[j][i]) / 2 for j in items] for i in items
        ]
        model.add_dual_bound(model.add_float_table(least)[left, left])
        return model


def by_didppy(group):
    """Its time and its order, which is empty where it proves that none is in time."""
    best = None
    for solver in dp.CAASDy, dp.CABS:
        search = solver(group.model(), quiet=True, time_limit=best and 2 * best[2])
        wall, started = time.perf_counter(), time.process_time()
        solution = search.search()
        seconds = time.process_time() - started
        if (solution.is_optimal or solution.is_infeasible) and (not best or seconds < best[0]):
            best = seconds, [int(step.name) for step in solution.transitions], time.perf_counter() - wall
    return best[:2]


def by_feac(group):
    command = [HERE / "target/release/examples/plan", *(f"E{i}" for i in range(len(group.time)))]
    runs = [json.loads(subprocess.check_output(command, input=group.world(), text=True)) for _ in range(FEAC_RUNS)]
    return sorted(runs, key=lambda run: run["seconds"])[FEAC_RUNS // 2]


def compare(size, seed):
    group = Group.random(size, seed)
    peer_seconds, peer_order = by_didppy(group)
    ours = by_feac(group)
    plan = ours["planned"]
    order = [int(incident[1:].split("@")[0]) for incident in plan["path"]]
    answers = [group.p_value(order), group.p_value(peer_order) if peer_order else 0.0]
    if not plan["exact"] or not all(math.isclose(plan["p_value"], p, rel_tol=1e-8) for p in answers):
        sys.exit(f"size {size}, seed {seed}: {plan} against {answers}")
    ratio = peer_seconds / ours["seconds"]
    megabytes = (ours["peak_kb"] or math.nan) / 1000
    print(
        f"{size:4} {seed:4} {plan['p_value']:10.6f} {1000 * ours['seconds']:9.1f} {megabytes:8.0f}"
        f" {1000 * peer_seconds:10.0f} {ratio:6.0f}",
        flush=True,
    )
    return ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sizes", type=int, nargs="+", default=[16, 20])
    parser.add_argument("--groups", type=int, default=5, help="how many of each size")
    arguments = parser.parse_args()
    subprocess.run(["cargo", "build", "--release", "--example", "plan", "--target-dir", "target"], cwd=HERE, check=True)
    print("size seed    P-value   feac ms  feac MB  didppy ms  ratio")
    for size in arguments.sizes:
        ratios = [compare(size, seed) for seed in range(arguments.groups)]
        print(f"{size} tied: median ratio {statistics.median(ratios):.0f}, least {min(ratios):.0f}; all answers agree")


if __name__ == "__main__":
    main()
