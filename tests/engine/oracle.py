"""A plain integrator that shares nothing with the engine: absolute angles, the whole network solved, tiny steps."""

import numpy as np

STEP_S = 2e-4


class Oracle:
    def __init__(self, sketch, model="classical"):
        index = {bus: row for row, bus in enumerate(sketch.power)}
        self.count = len(sketch.branches)
        edges = [(index[a], index[b], 1 / (x * (tap[0] if tap else 1))) for a, b, x, _, *tap in sketch.branches]
        self.power = np.array(list(sketch.power.values())) / 100
        self.limit_mw = np.array([branch[3] or np.inf for branch in sketch.branches])
        buses = len(index)
        if model == "paper":
            self.moving, self.mass, self.damping = np.arange(buses), np.ones(buses), np.full(buses, 0.5)
        else:
            # Machines that exchange no power with their bus at rest swing just as those that do.
            bus, mva, h, d, xd = np.array(sketch.machines, float).T
            self.moving = buses + np.arange(len(bus))
            edges += [(node, index[at], b) for node, at, b in zip(self.moving, bus, mva / 100 / xd, strict=True)]
            self.power = np.append(self.power, 0 * bus)
            self.mass, self.damping = 2 * h * mva / 100 / (120 * np.pi), d * mva / 100 / (120 * np.pi)
        self.incidence = np.zeros((len(edges), len(self.power)))
        for row, (a, b, _) in enumerate(edges):
            self.incidence[row, [a, b]] = 1, -1
        self.beta = np.array([edge[2] for edge in edges])

    def _network(self, line, factor):
        """Matrices that give accelerating power and MW flows from the moving nodes' angles, with a 1 appended."""
        beta = self.beta.copy()
        beta[line] *= factor
        laplacian = self.incidence.T @ (beta[:, None] * self.incidence)
        still = np.setdiff1d(np.arange(len(self.power)), self.moving)
        angles = np.zeros((len(self.power), len(self.moving) + 1))
        angles[self.moving, np.arange(len(self.moving))] = 1
        constant = np.outer(self.power, np.eye(len(self.moving) + 1)[-1])
        angles[still] = np.linalg.solve(laplacian[np.ix_(still, still)], (constant - laplacian @ angles)[still])
        flows = 100 * beta[:, None] * (self.incidence @ angles)
        return (constant - laplacian @ angles)[self.moving] / self.mass[:, None], flows[: self.count]

    def run(self, line, durations_s, horizon_s, noise=0.0, step_s=STEP_S, seed=0):
        """Yields the time and the flows, branch by trajectory, in the middle of each step (leapfrog)."""
        generator, durations_s = np.random.default_rng(seed), np.asarray(durations_s)
        (pull, flows), (weak_pull, weak_flows) = self._network(line, 1), self._network(line, 2 / 3)
        slope = (self._network(line, 2 / 3 + 1e-5)[0] - self._network(line, 2 / 3 - 1e-5)[0]) / 2e-5
        rest = np.linalg.lstsq(pull[:, :-1], -pull[:, -1], rcond=1e-10)[0]
        angle = np.tile(np.append(rest, 1)[:, None], len(durations_s))
        speed, friction = 0 * angle[:-1], (self.damping / self.mass * step_s / 2)[:, None]
        for time_s in (np.arange(round(horizon_s / step_s)) + 0.5) * step_s:
            angle[:-1] += speed * step_s / 2
            faulted = time_s < durations_s
            yield time_s, np.where(faulted, weak_flows @ angle, flows @ angle)
            change = np.where(faulted, weak_pull @ angle, pull @ angle) * step_s
            if noise:
                change += slope @ angle * (faulted * noise * np.sqrt(step_s) * generator.standard_normal(len(faulted)))
            speed = (speed * (1 - friction) + change) / (1 + friction)
            angle[:-1] += speed * step_s / 2

    def trace(self, line, duration_s, horizon_s):
        times, flows = zip(*self.run(line, [duration_s], horizon_s), strict=True)
        return np.array(times), np.array(flows)[:, :, 0].T

    def overload_s(self, line, durations_s, horizon_s, noise=0.0, step_s=STEP_S):
        """Branch by trajectory."""
        steps = self.run(line, durations_s, horizon_s, noise, step_s)
        return step_s * sum((np.abs(flows) > self.limit_mw[:, None]).astype(int) for _, flows in steps)


def worst_trace_error(trace, oracle, line, duration_s):
    """The largest difference in flow, as a share of the largest swing. Samples at the two jumps are left out."""
    time_s, flow_mw = oracle.trace(line, duration_s, trace.time_s[-1])
    smooth = (np.abs(trace.time_s - duration_s) > 1e-3) & (trace.time_s > 0) & (trace.time_s < time_s[-1])
    expected = np.array([np.interp(trace.time_s[smooth], time_s, row) for row in flow_mw])
    return np.abs(trace.flow_mw[:, smooth] - expected).max() / max(np.abs(expected - trace.flow_mw[:, :1]).max(), 1.0)
