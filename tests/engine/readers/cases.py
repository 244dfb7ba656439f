"""Small grids as text, and helpers to compare flows."""

import numpy as np
from pypower.api import ppoption

from n1engine.grid import base_state

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)

# A triangle of equal reactances with one double side, and a spur behind a transformer. No voltages are stored.
SQUARE = """function mpc = square
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;
    2 2 0 0 0 0 1 1 0 230 1 1.1 0.9;
    3 1 120 20 0 0 1 1 0 230 1 1.1 0.9;
    7 1 30 5 0 0 1 1 0 0 1 1.1 0.9;
];
mpc.gen = [
    1 100 0 99 -99 1 100 1 270 0;
    2 50 0 99 -99 1 100 1 9999 0;
    2 0 0 99 -99 1 100 0 40 0;
];
mpc.branch = [
    1 2 0 0.2 0 100 120 130 0 0 1 -360 360;
    2 1 0 0.2 0 100 0 0 0 0 1 -360 360;
    2 3 0 0.1 0 0 0 0 0 0 1 -360 360;
    1 3 0 0.1 0 150 0 180 0 0 1 -360 360;
    3 7 0 0.05 0 9900 0 0 1 0 1 -360 360;
];
"""

# Every kind of record that is read, in revision 33.
RAW = """0, 100.00, 33, 0, 1, 50.00 / a comment
A title
and another
1,'Nördlingen',230.0,3,1,1,1,1.02,0.0
2,'B/2, east',230.0,2,1,1,1,1.0,0.0
3,'C',230.0,1,1,1,1,1.0,0.0
4,'D',110.0,1,1,1,1,1.0,0.0
5,'E',20.0,1,1,1,1,1.0,0.0
0 / END OF BUS DATA, BEGIN LOAD DATA
3,'1',1,1,1,120.0,20.0,0,0,0,0,1,1
3,'2',0,1,1,500.0,20.0,0,0,0,0,1,1
4,'1',1,1,1,60.0,10.0,0,0,0,0,1,1
5,'1',1,1,1,10.0,2.0,0,0,0,0,1,1
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
4,'1',1,0.0,8.0
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',100.0,0,999,-999,1.02,0,200.0,0,0.25,0,0,1,1,100,180,0,1,1
2,'G',40.0,0,999,-999,1.01,0,80.0,0,0.2,0,0,1,1,100,70,0,1,1
2,'2',30.0,0,999,-999,1.01,0,60.0,0,0.2,0,0,1,1,100,50,0,1,1
2,'1',20.0,0,999,-999,1.01,0,50.0,0,0.2,0,0,1,1,100,50,0,1,1
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1,2,'A ',0.01,0.2,0.04,100,120,130,0,0,0,0,1,1,0,1,1
1,2,'1 ',0.01,0.25,0.04,100,0,0,0,0,0,0,1,1,0,1,1
2,3,'1 ',0.01,0.1,0.02,0,0,0,0,0,0,0,1,1,0,1,1
1,3,'1 ',0.01,0.1,0.02,150,0,0,0,0.01,0,0.02,1,1,0,1,1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
3,4,0,'T1',2,2,1,0,0,2,'MAIN',1,1,1
0.004,0.16,200.0
234.6,0,-3.0,200,220,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
107.8,0
3,4,5,'T2',1,1,1,0,0,2,'STAR',1,1,1
0.0,0.1,100,0.0,0.2,100,0.0,0.26,100,1.0,0.0
1.02,0,0,90,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
1.0,0,0,80,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
0.99,0,0,30,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
0 / END OF TRANSFORMER DATA, BEGIN AREA DATA
0 / END OF AREA DATA, BEGIN TWO-TERMINAL DC DATA
0 / END OF TWO-TERMINAL DC DATA, BEGIN VSC DC LINE DATA
0 / END OF VSC DC LINE DATA, BEGIN IMPEDANCE CORRECTION DATA
0 / END OF IMPEDANCE CORRECTION DATA, BEGIN MULTI-TERMINAL DC DATA
0 / END OF MULTI-TERMINAL DC DATA, BEGIN MULTI-SECTION LINE DATA
0 / END OF MULTI-SECTION LINE DATA, BEGIN ZONE DATA
0 / END OF ZONE DATA, BEGIN INTER-AREA TRANSFER DATA
0 / END OF INTER-AREA TRANSFER DATA, BEGIN OWNER DATA
0 / END OF OWNER DATA, BEGIN FACTS DEVICE DATA
0 / END OF FACTS DEVICE DATA, BEGIN SWITCHED SHUNT DATA
0 / END OF SWITCHED SHUNT DATA, BEGIN GNE DATA
0 / END OF GNE DATA, BEGIN INDUCTION MACHINE DATA
0 / END OF INDUCTION MACHINE DATA
Q
"""


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def as_script(mpc):
    """A PYPOWER case as a MATPOWER file."""
    text = f"function mpc = saved\nmpc.baseMVA = {mpc['baseMVA']};\n"
    for name in ("bus", "gen", "branch"):
        rows = "".join(" ".join(map(repr, row)) + ";\n" for row in np.asarray(mpc[name], float).tolist())
        text += f"mpc.{name} = [\n{rows}];\n"
    return text


def flows(grid):
    return dict(zip(grid.branches.ids, base_state(grid).flow_mw, strict=True))


def from_end_flows(grid):
    """Flows at each branch's first bus, where other programs give them."""
    basis = grid.flow_basis
    return dict(zip(grid.branches.ids, base_state(grid).flow_mw + basis.loss_mw * ~basis.at_from_end, strict=True))
