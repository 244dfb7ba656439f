"""Small grids, written out as the files that a user would have."""

from dataclasses import dataclass, replace

import numpy as np

import n1engine


@dataclass(frozen=True)
class Sketch:
    """`power` is net MW by bus; a branch is (from, to, x, rating[, tap]); a machine is (bus, mva, h, d, xd)."""

    power: dict
    branches: list
    machines: list

    def load(self, folder, **options):
        first = self.machines[0][0]
        generating = {machine[0] for machine in self.machines}
        buses = [
            f"{bus} {3 if bus == first else 2 if bus in generating else 1} {max(-mw, 0)} 0 0 0 1 1 0 230 1 1.1 0.9;"
            for bus, mw in self.power.items()
        ]
        count = {bus: sum(machine[0] == bus for machine in self.machines) for bus in generating}
        units = [
            f"{bus} {max(self.power[bus], 0) / count[bus]} 0 99 -99 1 {mva} 1 {mva} 0;"
            for bus, mva, *_ in self.machines
        ]
        branches = [
            f"{a} {b} 0 {x} 0 {rating} 0 0 {tap[0] if tap else 0} 0 1 -360 360;"
            for a, b, x, rating, *tap in self.branches
        ]
        tables = [("bus", buses), ("gen", units), ("branch", branches)]
        text = "function mpc = sketch\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        (folder / "sketch.m").write_text(text + "".join(f"mpc.{k} = [\n" + "\n".join(v) + "\n];\n" for k, v in tables))
        rows, seen = ["bus,id,mva,h_s,d_pu,xd_pu"], []
        for bus, *data in self.machines:
            seen.append(bus)
            rows.append(",".join(map(str, [bus, seen.count(bus), *data])))
        (folder / "machines.csv").write_text("\n".join(rows))
        return n1engine.load_grid(folder / "sketch.m", machines=folder / "machines.csv", flows="dc", **options)

    def with_damping(self, damping):
        return replace(self, machines=[(bus, mva, h, damping, xd) for bus, mva, h, _, xd in self.machines])


# A mesh with a double circuit, a transformer, a machine on a spur, a load on a spur and an unrated line.
MESH = Sketch(
    power={1: 260, 2: -90, 3: 70, 4: -210, 5: -130, 6: 130, 7: -30},
    branches=[
        (1, 2, 0.14, 70),
        (2, 1, 0.18, 49),
        (2, 3, 0.09, 0),
        (3, 4, 0.07, 235),
        (4, 5, 0.22, 17),
        (1, 5, 0.16, 168, 1.0),
        (6, 3, 0.11, 148),
        (5, 7, 0.10, 33),
    ],
    machines=[(1, 350, 4.5, 3.0, 0.30), (3, 150, 3.0, 6.0, 0.24), (6, 180, 5.0, 2.5, 0.27)],
)


def two_bus(rating, circuits=1, damping=0.0):
    """Equal machines at both ends, and 100 MW over circuits of x = 0.2 each."""
    machines = [(1, 100, 4.0, damping, 0.25), (2, 100, 4.0, damping, 0.25)]
    return Sketch({1: 100, 2: -100}, [(1, 2, 0.2, rating)] * circuits, machines)


def random_sketch(seed):
    """A connected grid of 4 to 12 buses, without ratings; see `tightened`."""
    generator = np.random.default_rng(seed)
    size = int(generator.integers(4, 13))
    ends = [(int(generator.integers(1, bus)), bus) for bus in range(2, size + 1)]
    ends += [tuple(generator.choice(size, 2, replace=False) + 1) for _ in range(size // 2)]
    sources = (generator.choice(size, int(generator.integers(2, size)), replace=False) + 1).tolist()
    power = {bus: -round(generator.uniform(10, 90)) for bus in range(1, size + 1) if bus not in sources}
    power |= dict.fromkeys(sources, -sum(power.values()) / len(sources))
    machines = [(bus, *generator.uniform([100, 2, 0, 0.2], [400, 7, 8, 0.4]).round(2)) for bus in sources]
    branches = [(a, b, round(generator.uniform(0.02, 0.3), 3), 999) for a, b in ends]
    return Sketch(dict(sorted(power.items())), branches, machines)


def tightened(state, headroom, spare_mw=2.0):
    return replace(state, limit_mw=np.abs(state.flow_mw) * headroom + spare_mw)


def by_id(rows):
    return {row.id: row for row in rows}
