// The buses around one branch, laid out afresh: in the whole network's drawing, a large grid's neighbours cover each other.

const ROUNDS = 120;

// The `most` buses nearest to the branches `ids`, of which the first counts most. Their positions are in branch lengths.
export function neighbourhood({ branches, buses }, places, most) {
  const adjacent = buses.ids.map(() => new Set());
  branches.from_bus.forEach((from, place) => {
    adjacent[from].add(branches.to_bus[place]);
    adjacent[branches.to_bus[place]].add(from);
  });
  const ends = (place) => [branches.from_bus[place], branches.to_bus[place]];
  const [first, ...others] = places.map(ends);
  const routes = shortestRoutes(first, adjacent);
  const kept = new Set(first);
  // A fault that threatens the branch comes with the buses that lead to it, if all have room.
  for (const pair of others) {
    const needed = new Set([...kept, ...pair.flatMap((bus) => routes.get(bus) ?? [...Array(most + 1).keys()])]);
    if (needed.size <= most) needed.forEach((bus) => kept.add(bus));
  }
  for (const bus of routes.keys()) if (kept.size < most) kept.add(bus);
  const order = [...kept].sort((a, b) => a - b);
  const within = adjacent.map((all, bus) => (kept.has(bus) ? [...all].filter((other) => kept.has(other)) : []));
  const hops = order.map((bus) => shortestRoutes([bus], within)).map((found) => order.map((other) => found.get(other).length - 1));
  const positions = [];
  spread(hops).forEach((point, place) => (positions[order[place]] = point));
  return positions;
}

// By bus, nearest first: the buses from a start to it.
function shortestRoutes(starts, adjacent) {
  const routes = new Map(starts.map((bus) => [bus, [bus]]));
  for (const [bus, route] of routes) for (const other of adjacent[bus]) if (!routes.has(other)) routes.set(other, [...route, other]);
  return routes;
}

// Stress majorisation, from a few starts since it can end in a tangle. The long side lies flat.
function spread(hops) {
  const gap = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) || 1e-9;
  const tries = [1, 2, 3, 4, 5, 6].map((turn) => {
    const points = hops.map((_, bus) => [Math.cos(turn * bus + bus * bus), Math.sin(turn * bus + bus * bus)]);
    for (let round = 0; round < ROUNDS; round++) {
      points.forEach((point, bus) => {
        const weights = hops[bus].map((wanted) => wanted && wanted ** -2);
        const pull = (axis) => sum(points.map((other, place) => weights[place] * (other[axis] + (hops[bus][place] * (point[axis] - other[axis])) / gap(point, other))));
        points[bus] = [0, 1].map((axis) => pull(axis) / (sum(weights) || 1));
      });
    }
    return { points, stress: sum(points.flatMap((a, i) => points.map((b, j) => hops[i][j] && (gap(a, b) / hops[i][j] - 1) ** 2))) };
  });
  const [{ points }] = tries.sort((a, b) => a.stress - b.stress);
  const [[a, b]] = points.flatMap((one) => points.map((other) => [one, other])).sort((p, q) => gap(...q) - gap(...p));
  const [cos, sin] = [0, 1].map((axis) => (b[axis] - a[axis]) / gap(a, b));
  const turned = points.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
  return turned.map((point) => point.map((value, axis) => value - Math.min(...turned.map((each) => each[axis]))));
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
