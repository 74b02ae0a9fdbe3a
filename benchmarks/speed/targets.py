"""What the project promises of its speed, and whether the stored figures keep it."""

import statistics
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.speed import peers
from benchmarks.speed.results import physics_steps, speed, spread
from benchmarks.speed.sections import CONTACT_TASKS, OURS, PLAYED, Data

# On a core with AVX-512. With only AVX2 they are half.
FLOORS = {
    "MuJoCo full": {"coarse_bunny": 100, "softrobot_trunk": 100, "gecko": 1000},
    "MuJoCo trilinear": {"coarse_bunny": 2, "softrobot_trunk": 2, "gecko": 10},
}


class Target(NamedTuple):
    name: str
    figure: float
    limit: float
    at_most: bool = False
    form: str = "{:,.2f}"
    noise: float = 0  # for a target whose limit is no change at all

    def verdict(self) -> str:
        shortfall = self.figure - self.limit if self.at_most else self.limit - self.figure
        return "met" if shortfall <= 0 else "within the spread" if shortfall <= self.noise else "**missed**"


def bytes_per_env(memory: Data) -> dict[int, float]:
    sizes = {int(count): size for count, size in memory["bytes"].items()}
    return {count: (size - sizes[1]) / (count - 1) for count, size in sizes.items() if count > 1}


def share_of_peak(kernels: Data, name: str) -> float:
    return float(statistics.median(kernels["kernels"][name]["rate"]) / kernels["peak"])


def _beside_peers(section: Data) -> Iterator[Target]:
    share = 1 if section["run"]["backend"] == "avx512" else 0.5
    for peer, floors in FLOORS.items():
        for body, timed in section["data"]["bodies"].items():
            if body in floors and peer in timed:
                fastest = max(speed(timed[name]) for name in (peer, peer + peers.AT_DEFAULTS) if name in timed)
                form = "{:,.1f}" if floors[body] > 10 else "{:.2f}"
                yield Target(f"Over {peer}, {body}", speed(timed[OURS]) / fastest, share * floors[body], form=form)


def each_target(stored: Data) -> Iterator[Target]:
    data = {name: section["data"] for name, section in stored.items()}
    if "peers" in data:
        yield from _beside_peers(stored["peers"])
    if "2" in (threads := data.get("threads", {}).get("threads", {})):
        yield Target("Two threads over one", speed(threads["2"]) / speed(threads["1"]), 1.8)
    if "batch" in data:
        (fewest, first), *others = data["batch"]["sizes"].items()
        slowest = min((timed for _, timed in others), key=speed)
        noise = spread(first["steps_per_second"]) + spread(slowest["steps_per_second"])
        name = f"The slowest larger batch over {fewest} environments"
        yield Target(name, speed(slowest) / speed(first), 1, noise=noise)
    if "memory" in data:
        most = max(bytes_per_env(data["memory"]).values())
        yield Target("KiB an environment, at the worst batch size", most / 1024, 16, True, "{:.1f}")
    if "resolution" in data:
        (coarse, fast), (fine, slow) = data["resolution"].items()
        yield Target(f"Cost of {fine} over {coarse}", speed(fast) / speed(slow), 1.2, True)
    if "client" in data:
        yield Target("The socket's and the client's share of a step", data["client"]["share"], 0.1, True, "{:.1%}")
    if "kernels" in data:
        least = min(share_of_peak(data["kernels"], name) for name in data["kernels"]["kernels"])
        yield Target("The slowest hot kernel's share of the peak", least, 0.5, form="{:.0%}")
    tasks = data.get("tasks", {})
    for task in CONTACT_TASKS:
        if {task, "walk"} <= set(tasks):
            ratio = physics_steps(tasks["walk"]) / min(physics_steps(tasks[task + how]) for how in ("", PLAYED))
            yield Target(f"Cost of a physics step, `{task}` over `walk`", ratio, 4, True)
