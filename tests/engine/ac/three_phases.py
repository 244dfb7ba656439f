"""A simulator that shares nothing with the engine, and uses no formula for a fault: it solves all three phases."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

_SEQUENCES = np.exp(-2j * np.pi / 3 * np.outer(range(3), range(3)))  # columns: zero, positive, negative
_POSITIVE = _SEQUENCES[:, 1]


class ThreePhases:
    """Every impedance of the sketch is `zero_ratio` times as large in the zero sequence."""

    def __init__(self, sketch, zero_ratio=2.0):
        self.sketch, self.row = sketch, {bus: row for row, bus in enumerate(sketch.loads)}
        self.coupling = _SEQUENCES @ np.diag([1 / zero_ratio, 1, 1]) @ np.linalg.inv(_SEQUENCES)
        self.shunts = np.array([1j * dict(sketch.capacitors_mvar).get(bus, 0) / 100 for bus in sketch.loads])
        self.voltage, generated = self._power_flow()
        machines, inverters = ([unit for unit in sketch.units if (unit[4] > 0) == has] for has in (True, False))
        self.bus, self.fed = ([self.row[unit[0]] for unit in units] for units in (machines, inverters))
        mva, h, d, xd = np.array([unit[3:] for unit in machines], float).T
        self.tie, self.mass, self.damping = mva / 100 / (1j * xd), 2 * h * mva / 100 / (120 * np.pi), d / (2 * h)
        current = np.conj(generated / self.voltage)
        self.emf, self.infeed = self.voltage[self.bus] + current[self.bus] / self.tie, current[self.fed]
        self.mechanical = generated[self.bus].real
        self.shunts += np.conj(np.array(list(sketch.loads.values())) / 100) / np.abs(self.voltage) ** 2
        self.shunts[self.bus] += self.tie

    def _stamp(self, line, series=None):
        """The currents that enter a branch's six terminals, from their voltages."""
        _, _, r, x, b, _, *ratio = self.sketch.branches[line]
        series = (self.coupling if series is None else series) / (r + 1j * x)
        section = np.kron([[1, -1], [-1, 1]], series) + np.kron(np.eye(2), 0.5j * b * self.coupling)
        ideal = np.kron(np.diag([1 / (ratio[0] * np.exp(1j * np.radians(ratio[1]))) if ratio else 1, 1]), np.eye(3))
        return ideal.conj() @ section @ ideal

    def _terminals(self, line):
        return [3 * self.row[bus] + phase for bus in self.sketch.branches[line][:2] for phase in range(3)]

    def _matrix(self, stamps):
        matrix = np.kron(np.diag(self.shunts), self.coupling)
        for line, stamp in enumerate(stamps):
            matrix[np.ix_(self._terminals(line), self._terminals(line))] += stamp
        return matrix

    def _power_flow(self):
        count, units = len(self.row), self.sketch.units
        spread = np.kron(np.eye(count), _POSITIVE[:, None])
        matrix = spread.conj().T @ self._matrix(map(self._stamp, range(len(self.sketch.branches)))) @ spread / 3
        load = np.array(list(self.sketch.loads.values())) / 100

        def generated(x):
            voltage = x[:count] * np.exp(1j * x[count:])
            return voltage, voltage * np.conj(matrix @ voltage) + load

        def residual(x):
            power = generated(x)[1]
            active, reactive = power.real.copy(), power.imag.copy()
            for bus, mw, size, *_ in units:
                active[self.row[bus]] -= mw / 100
                reactive[self.row[bus]] = x[self.row[bus]] - size
            active[self.row[units[0][0]]] = x[count + self.row[units[0][0]]]
            return np.concatenate([active, reactive])

        return generated(fsolve(residual, np.repeat([1.0, 0.0], count), xtol=1e-12))

    def _network(self, line, stage, end):
        stamps = [self._stamp(each) for each in range(len(self.sketch.branches))]
        if stage == "weakened":
            stamps[line] = self._stamp(line, 2 / 3 * self.coupling)
        if stage == "open pole":
            stamps[line] = self._stamp(line, np.pad(np.linalg.inv(np.linalg.inv(self.coupling)[1:, 1:]), (1, 0)))
        if stage == "out":
            stamps[line] = 0 * stamps[line]
        matrix = self._matrix(stamps)
        earthed = self._terminals(line)[3 * end :][: {"one phase earthed": 1, "all earthed": 3}.get(stage, 0)]
        matrix[earthed, earthed] += 1e9
        return stamps, np.linalg.solve(matrix, np.kron(np.eye(len(self.row)), _POSITIVE[:, None]))

    def _phase_voltages(self, response, angle):
        injected = np.zeros(len(self.row), complex)
        injected[self.bus] = self.tie * self.emf * np.exp(1j * angle)
        injected[self.fed] = self.infeed * np.exp(1j * (self.mass @ angle) / self.mass.sum())
        return response @ injected

    def _loadings(self, stamps, phases):
        ends = [phases[self._terminals(line)] for line in range(len(stamps))]
        currents, voltages = (
            np.abs(np.reshape(each, (-1, 2, 3)) @ _POSITIVE.conj() / 3)
            for each in ([stamp @ end for stamp, end in zip(stamps, ends, strict=True)], ends)
        )
        return 100 * (currents * np.maximum(voltages, 1)).max(axis=1)

    def follow(self, line, stages, end=0, step_s=0.004):
        """`stages` are (what is wrong, until when). Returns each stage's times and its loadings, branches × times."""
        count, start_s, found = len(self.bus), 0.0, []
        state = np.zeros(2 * count)
        for stage, until_s in stages:
            stamps, response = self._network(line, stage, end)

            def slope(_, state, response=response):
                terminal = self._phase_voltages(response, state[:count]).reshape(-1, 3)[self.bus] @ _POSITIVE.conj() / 3
                emf = self.emf * np.exp(1j * state[:count])
                electrical = (emf * np.conj(self.tie * (emf - terminal))).real
                return np.append(
                    state[count:], (self.mechanical - electrical) / self.mass - self.damping * state[count:]
                )

            time_s = np.linspace(start_s, until_s, round((until_s - start_s) / step_s) + 2)
            path = solve_ivp(slope, (start_s, until_s), state, t_eval=time_s, rtol=1e-7, atol=1e-9).y
            loadings = [self._loadings(stamps, self._phase_voltages(response, angle)) for angle in path[:count].T]
            found.append((time_s, np.transpose(loadings)))
            state, start_s = path[:, -1], until_s
        return found
