"""Compares `dispatch: Site` with PyVRP on walks: python3 benches/peers/routes.py [FEAC [SITES]]

Each site has 50 incidents at different places and 3 walkers. Every response succeeds, and the
deadlines let about half be saved. It needs `pip install pyvrp==0.12.2` and a release build.
"""

import json
import math
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pyvrp import Model
from pyvrp.stop import MaxRuntime

INCIDENTS = 50
WALKERS = 3
SIDE_METRES = 600
PYVRP_SECONDS = 5
# More than all routes are long, so that PyVRP first saves as many as it can.
PRIZE = 10_000


def site(seed):
    """The walkers' places, and each incident's place, seconds of work and deadline. People walk 1 m/s."""
    numbers = random.Random(seed)

    def place():
        return numbers.randint(0, SIDE_METRES), numbers.randint(0, SIDE_METRES)

    walkers = [place() for _ in range(WALKERS)]
    incidents = [(place(), numbers.randint(30, 150), numbers.randint(300, 1500)) for _ in range(INCIDENTS)]
    return walkers, incidents


def walk_millis(start, end):
    return round(1000 * math.dist(start, end))


def by_pyvrp(walkers, incidents, seed):
    model = Model()
    starts = [model.add_depot(x, y) for x, y in walkers]
    # A walker may stop anywhere, so the way to the common end is free.
    end = model.add_depot(0, 0)
    for start in starts:
        model.add_vehicle_type(1, start_depot=start, end_depot=end)
    clients = [
        model.add_client(x, y, service_duration=1000 * work, tw_late=1000 * (deadline - work), prize=PRIZE, required=False)
        for (x, y), work, deadline in incidents
    ]
    places = starts + [end] + clients
    for start in places:
        for to in places:
            millis = 0 if to is end else walk_millis((start.x, start.y), (to.x, to.y))
            model.add_edge(start, to, distance=millis // 1000, duration=millis)
    best = model.solve(stop=MaxRuntime(PYVRP_SECONDS), seed=seed, display=False).best
    routes = [(walkers[route.vehicle_type()], [incidents[visit - WALKERS - 1] for visit in route.visits()]) for route in best.routes()]
    return sum(saved_along(start, stops) for start, stops in routes)


def saved_along(place, stops):
    now = 0
    saved = 0
    for to, work, deadline in stops:
        now += walk_millis(place, to) + 1000 * work
        saved += now <= 1000 * deadline
        place = to
    return saved


def by_nearest_first(walkers, incidents):
    free = [(0, place) for place in walkers]
    left = list(incidents)
    while free:
        free.sort()
        now, place = free.pop(0)
        possible = [one for one in left if now + walk_millis(place, one[0]) + 1000 * one[1] <= 1000 * one[2]]
        if possible:
            nearest = min(possible, key=lambda one: walk_millis(place, one[0]))
            left.remove(nearest)
            free.append((now + walk_millis(place, nearest[0]) + 1000 * nearest[1], nearest[0]))
    return len(incidents) - len(left)


def by_feac(program, walkers, incidents):
    """How many are eliminated before their first deadlines, and the seconds that the whole run takes."""
    subjects = ", ".join(f'(id: "w{index}", roles: ["walker"], at: {place})' for index, place in enumerate(walkers))
    entities = ", ".join(f'(id: "n{index}", at: {place})' for index, (place, _, _) in enumerate(incidents))
    emergencies = ", ".join(
        f'(id: "e{index}", on: ["n{index}"], priority: 1, ed: "{deadline}s", '
        f'task_sets: [(id: "fix", time: "{work}s", p: 1.0)], responders: (roles: [["walker"]]))'
        for index, (_, work, deadline) in enumerate(incidents)
    )
    steps = ", ".join(f'("0s", "raise e{index}")' for index in range(len(incidents)))
    with tempfile.TemporaryDirectory() as folder:
        world = Path(folder, "world.ron")
        scenario = Path(folder, "scenario.ron")
        world.write_text(
            f'World(format: 2, settings: (speed: 1.0), roles: ["walker"], subjects: [{subjects}], '
            f"entities: [{entities}], emergencies: [{emergencies}])"
        )
        scenario.write_text(f"Scenario(responders: Perfect, steps: [{steps}])")
        start = time.perf_counter()
        output = subprocess.run([program, "play", world, scenario, "--format", "json"], capture_output=True, check=True)
        seconds = time.perf_counter() - start
    events = [json.loads(line) for line in output.stdout.splitlines()]
    # The walks are timed again here, so that the count does not rest on feac's own clock.
    routes = {}
    holders = {}
    expired = set()
    for event in events:
        if event["event"] == "granted":
            holders[event["incident"]] = event["subject"]
        elif event["event"] == "closed" and event["outcome"] == "expired":
            expired.add(event["incident"])
        elif event["event"] == "closed" and event["incident"] not in expired:
            routes.setdefault(holders[event["incident"]], []).append(incidents[int(event["incident"].split("@n")[1])])
    return sum(saved_along(place, routes.get(f"w{index}", [])) for index, place in enumerate(walkers)), seconds


def main():
    program = sys.argv[1] if len(sys.argv) > 1 else "target/release/feac"
    sites = int(sys.argv[2]) if len(sys.argv) > 2 else 10
    totals = [0, 0, 0]
    slowest = 0
    print("site  PyVRP  feac  nearest first  feac's seconds")
    for seed in range(sites):
        walkers, incidents = site(seed)
        saved, seconds = by_feac(program, walkers, incidents)
        counts = [by_pyvrp(walkers, incidents, seed), saved, by_nearest_first(walkers, incidents)]
        totals = [total + count for total, count in zip(totals, counts)]
        slowest = max(slowest, seconds)
        print(f"{seed:>4}{counts[0]:>7}{counts[1]:>6}{counts[2]:>15}{seconds:>16.2f}")
    print(f" all{totals[0]:>7}{totals[1]:>6}{totals[2]:>15}")
    print(f"feac saves {totals[1] / totals[0]:.1%} of PyVRP's count, and nearest first {totals[2] / totals[0]:.1%}.")
    print(f"feac's slowest run took {slowest / PYVRP_SECONDS:.1%} of PyVRP's time.")


if __name__ == "__main__":
    main()
