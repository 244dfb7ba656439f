"""Small grids with losses and reactive power, written out as a user's files."""

from dataclasses import dataclass, replace

import n1engine


@dataclass(frozen=True)
class AcSketch:
    """A load is MW + j Mvar by bus. A branch is (from, to, r, x, b, rating[, tap, shift]).

    A unit is (bus, MW, voltage, mva, h, d, xd). The first takes the slack, and one without inertia is an inverter.
    """

    loads: dict
    branches: list
    units: list
    capacitors_mvar: tuple = ()

    def load(self, folder, **options):
        kinds = {unit[0]: 2 for unit in self.units} | {self.units[0][0]: 3}
        shunts = dict(self.capacitors_mvar)
        buses = [
            f"{bus} {kinds.get(bus, 1)} {load.real} {load.imag} 0 {shunts.get(bus, 0)} 1 1 0 230 1 1.1 0.9;"
            for bus, load in self.loads.items()
        ]
        units = [f"{bus} {mw} 0 9999 -9999 {v} {mva} 1 9999 0;" for bus, mw, v, mva, *_ in self.units]
        branches = [
            f"{a} {b} {r} {x} {charging} {rating} 0 0 {' '.join(map(str, ratio or (0, 0)))} 1 -360 360;"
            for a, b, r, x, charging, rating, *ratio in self.branches
        ]
        tables = [("bus", buses), ("gen", units), ("branch", branches)]
        text = "function mpc = sketch\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        (folder / "sketch.m").write_text(text + "".join(f"mpc.{k} = [\n" + "\n".join(v) + "\n];\n" for k, v in tables))
        rows = [f"{bus},1,{mva},{h},{d},{xd}" for bus, _, _, mva, h, d, xd in self.units]
        (folder / "machines.csv").write_text("\n".join(["bus,id,mva,h_s,d_pu,xd_pu", *rows]))
        options = {"flows": "ac", "frequency_hz": 60, "slack": "reference"} | options
        return n1engine.load_grid(folder / "sketch.m", machines=folder / "machines.csv", **options)

    def with_inverter(self, bus, mw):
        return replace(self, units=[*self.units, (bus, mw, 1.0, 100, 0, 0, 0.2)])


# A double circuit, a tap, a phase shifter, a series capacitor, a machine on a spur, and two loads on another.
RING = AcSketch(
    loads={1: 0j, 2: 90 + 30j, 3: 0j, 4: 160 + 40j, 5: 110 + 35j, 6: 0j, 7: 20 + 8j, 8: 0j, 9: 10 + 3j},
    branches=[
        (1, 2, 0.012, 0.12, 0.10, 95),
        (2, 1, 0.020, 0.17, 0.06, 70),
        (2, 3, 0.010, 0.09, 0.08, 70),
        (3, 4, 0.008, 0.07, 0.05, 230),
        (4, 8, 0.020, 0.24, 0.12, 60),
        (8, 5, 0.000, -0.08, 0.00, 60),
        (1, 5, 0.002, 0.14, 0.00, 190, 0.98, -3.0),
        (6, 3, 0.006, 0.10, 0.03, 170),
        (5, 7, 0.020, 0.10, 0.02, 45),
        (7, 9, 0.020, 0.10, 0.01, 20),
    ],
    units=[
        (1, 220, 1.04, 350, 4.5, 3.0, 0.30),
        (3, 60, 1.02, 150, 3.0, 6.0, 0.24),
        (6, 115, 1.03, 180, 5.0, 2.5, 0.27),
    ],
    capacitors_mvar=((4, 25),),
)

# The Western System Coordinating Council's nine buses, from Anderson and Fouad, Power System Control and Stability.
WSCC9 = AcSketch(
    loads={1: 0j, 2: 0j, 3: 0j, 4: 0j, 5: 125 + 50j, 6: 90 + 30j, 7: 0j, 8: 100 + 35j, 9: 0j},
    branches=[
        (1, 4, 0, 0.0576, 0, 999, 1, 0),
        (2, 7, 0, 0.0625, 0, 999, 1, 0),
        (3, 9, 0, 0.0586, 0, 999, 1, 0),
        (4, 5, 0.010, 0.085, 0.176, 999),
        (4, 6, 0.017, 0.092, 0.158, 999),
        (5, 7, 0.032, 0.161, 0.306, 999),
        (6, 9, 0.039, 0.170, 0.358, 999),
        (7, 8, 0.0085, 0.072, 0.149, 999),
        (8, 9, 0.0119, 0.1008, 0.209, 999),
    ],
    units=[
        (1, 72, 1.04, 100, 23.64, 0, 0.0608),
        (2, 163, 1.025, 100, 6.4, 0, 0.1198),
        (3, 85, 1.025, 100, 3.01, 0, 0.1813),
    ],
)
