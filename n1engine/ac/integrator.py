"""A batch followed through time by the velocity Verlet method, with one sparse solution of the network a step.

Each lane has its own clock. It ends a step wherever its fault changes stage, and then takes one of no length, so both
sides of every jump are computed. Angles are measured from the centre of inertia of their part of the island. In that
frame an inverter's current, which follows the machines' mean angle, is constant, and drops out of the changes.
"""

import math

import numpy as np

from n1engine.ac.batch import GAINS, Batch, Scratch
from n1engine.ac.complex_lanes import add, add_product, constant, cross, get, product, put, square, turn
from n1engine.ac.faults import AFTER, SERIES, SHORT_CIRCUIT
from n1engine.ac.network import Network
from n1engine.arrays import Singles
from n1engine.compiled.jit import kernel
from n1engine.compiled.lanes import LANES, fma, greater, larger, load, minus, over, plus, smaller, splat, store, times

FIRST, LAST, KICKS, LOST = range(4)  # the rows of `Scratch.progress`
EXTRA_INSTANTS = 8  # beyond the whole steps: a part of a step and a jump for each stage
UNWATCHED = np.float32(np.inf)
_LAST_STEP, _NEXT_STEP, _NOISE, _COUNTS = range(4)
_DONE = AFTER + 1
_ARRIVED_S = 1e-9


@kernel
def _inject(network: Network, batch: Batch, work: Scratch) -> None:
    """The changes in the currents of the machines, and those that the faults draw."""
    zero = splat(0.0)
    for bus in range(len(work.voltage)):
        put(work.voltage, bus, (zero, zero))
    for machine in range(len(network.machines)):
        emf = product(constant(network.machines, machine, 0), turn(load(work.rotors, 4 * LANES * machine)))
        put(work.rotors, 2 * machine + 1, emf)
        row, tie = network.machine_buses[machine, 0], network.machines[machine, 4]
        real, imaginary = get(work.voltage, row)
        put(work.voltage, row, (fma(splat(tie), emf[1], real), fma(splat(-tie), emf[0], imaginary)))
    across = second = zero, zero
    for machine in range(len(network.machines)):
        across = add_product(get(batch.by_emf, machine), get(work.rotors, 2 * machine + 1), across)
    for machine in range(len(network.machines)):
        sensed = get(batch.by_emf, len(network.machines) + machine)
        second = add_product(sensed, get(work.rotors, 2 * machine + 1), second)
    put(work.ports, 0, add(across, get(batch.constants, 2)))
    for port in range(2):
        drawn = add_product(get(work.gains, 2 * port), across, get(work.gains, 4 + port))
        put(work.ports, 1 + port, add_product(get(work.gains, 2 * port + 1), second, drawn))
    for lane in range(LANES):
        series = complex(work.ports[2, lane], work.ports[3, lane])
        at_first = series * complex(batch.constants[0, 0, lane], batch.constants[0, 1, lane])
        at_second = complex(work.ports[4, lane], work.ports[5, lane]) - series
        for end, current in (0, at_first), (1, at_second):
            work.voltage[batch.rows[end, lane], 0, lane] -= current.real
            work.voltage[batch.rows[end, lane], 1, lane] -= current.imag


@kernel
def _solve(network: Network, values: Singles) -> None:
    """Forward and back substitution, in place."""
    start, column, value = network.lower
    for row in range(len(values)):
        total = get(values, row)
        for entry in range(start[row], start[row + 1]):
            total = add_product(constant(value, np.uint64(entry), 0), get(values, column[np.uint64(entry)]), total)
        put(values, row, total)
    start, column, value = network.upper
    for row in range(len(values) - 1, -1, -1):
        total = get(values, row)
        for entry in range(start[row], start[row + 1]):
            total = add_product(constant(value, np.uint64(entry), 0), get(values, column[np.uint64(entry)]), total)
        put(values, row, product(constant(network.pivots, row, 0), total))


@kernel
def _watch(network: Network, batch: Batch, floors: Singles, instant: int, slots: int, work: Scratch) -> int:
    """Follow the loadings. A branch's series is kept from the instant before it first passes its floor."""
    one, counts = splat(1.0), load(work.steps, _COUNTS * LANES)
    for bus in range(len(work.voltage)):
        store(
            work.emphasis,
            LANES * bus,
            larger(square(add(get(work.voltage, bus), constant(network.voltage, bus, 0))), one),
        )
    for branch in range(len(floors)):
        if floors[branch] == UNWATCHED:
            continue
        worst, table, near, far = splat(0.0), network.branches, network.ends[branch, 0], network.ends[branch, 1]
        for end in range(2):
            current = add_product(
                constant(table, branch, 4 * end), get(work.voltage, near), constant(table, branch, 8 + 2 * end)
            )
            current = add_product(constant(table, branch, 4 * end + 2), get(work.voltage, far), current)
            if batch.own[branch] >= 0:
                real, imaginary = (splat(-1.0), splat(0.0)) if end else get(batch.constants, 0)
                is_own = load(batch.is_own, LANES * batch.own[branch])
                current = add_product((times(real, is_own), times(imaginary, is_own)), get(work.ports, 1), current)
            worst = larger(times(square(current), load(work.emphasis, LANES * (far if end else near))), worst)
        worst, place = times(worst, counts), 2 * LANES * branch
        if work.slot[branch] < 0 and greater(worst, splat(floors[branch])) & batch.counted[branch]:
            work.slot[branch], work.since[branch], slots = slots, max(instant - 1, 0), slots + 1
            store(
                work.series, LANES * (work.since[branch] * len(floors) + work.slot[branch]), load(work.loading, place)
            )
        if work.slot[branch] >= 0:
            store(work.series, LANES * (instant * len(floors) + work.slot[branch]), worst)
        store(work.loading, place, worst)
        store(work.loading, place + LANES, larger(worst, load(work.loading, place + LANES)))
    return slots


@kernel
def _enter_stage(batch: Batch, lane: int, instant: int, work: Scratch) -> None:
    """Move a lane on to its next stage that takes any time, from this instant."""
    stage = work.stage[lane] + 1
    while stage < _DONE and batch.ends_s[stage, lane] - work.time_s[instant, lane] <= _ARRIVED_S:
        stage += 1
    work.stage[lane], work.steps[_COUNTS, lane] = stage, SHORT_CIRCUIT < stage < _DONE
    if stage == _DONE:
        work.progress[LAST, lane] = instant - 1
        return
    if stage > SHORT_CIRCUIT:
        work.progress[FIRST, lane] = min(work.progress[FIRST, lane], instant)
    for place in range(GAINS):
        work.gains[place, lane] = batch.gains[stage, place, lane]


@kernel
def _choose_steps(batch: Batch, instant: int, work: Scratch) -> int:
    """Set each lane's step from this instant to the next, and return how many lanes go on."""
    going = 0
    for lane in range(LANES):
        stage, now, step_s, noise = work.stage[lane], work.time_s[instant, lane], 0.0, 0.0
        if stage < _DONE and batch.ends_s[stage, lane] - now > _ARRIVED_S:
            step_s = min(batch.step_s[stage], batch.ends_s[stage, lane] - now)
            if stage == SERIES and work.progress[KICKS, lane] < batch.kicks.shape[1]:
                noise = batch.kicks[lane, work.progress[KICKS, lane]] * math.sqrt(batch.step_s[stage])
                work.progress[KICKS, lane] += 1
        work.time_s[instant + 1, lane] = now + step_s
        work.steps[_LAST_STEP, lane] = work.steps[_NEXT_STEP, lane]
        work.steps[_NEXT_STEP, lane], work.steps[_NOISE, lane] = step_s, noise
        if stage < _DONE and not step_s:
            _enter_stage(batch, lane, instant + 1, work)
        going += work.stage[lane] < _DONE
    return going


@kernel
def _swing(network: Network, batch: Batch, work: Scratch) -> int:
    """Move the rotors to the next instant. Returns a bit for each lane that is still in synchronism there."""
    zero, one, table = splat(0.0), splat(1.0), network.machines
    step, noise = load(work.steps, _NEXT_STEP * LANES), load(work.steps, _NOISE * LANES)
    closing, opening = times(load(work.steps, _LAST_STEP * LANES), splat(0.5)), times(step, splat(0.5))
    real, imaginary = product(get(batch.constants, 1), get(work.ports, 0))
    kick, is_noisy = (times(real, noise), times(imaginary, noise)), greater(times(noise, noise), zero)
    main = cut_off = zero
    for machine in range(len(table)):
        change, place = get(work.rotors, 2 * machine + 1), 4 * LANES * machine
        emf, gain = add(change, constant(table, machine, 0)), splat(-table[machine, 4] * table[machine, 5])
        voltage, damping = get(work.voltage, network.machine_buses[machine, 1]), splat(table[machine, 6])
        push = times(gain, plus(cross(change, constant(table, machine, 2)), cross(emf, voltage)))
        speed = over(fma(push, closing, load(work.rotors, place + LANES)), fma(damping, closing, one))
        speed = fma(minus(push, times(damping, speed)), opening, speed)
        if is_noisy:
            speed = minus(speed, times(gain, cross(emf, product(get(batch.at_machines, machine), kick))))
        angle = fma(speed, step, load(work.rotors, place))
        put(work.rotors, 2 * machine, (angle, speed))
        main = fma(angle, load(batch.weights, 3 * LANES * machine), main)
        cut_off = fma(angle, load(batch.weights, 3 * LANES * machine + LANES), cut_off)
    low = high = low_off = high_off = zero
    for machine in range(len(table)):
        place, is_off = 4 * LANES * machine, load(batch.weights, 3 * LANES * machine + 2 * LANES)
        angle = minus(load(work.rotors, place), fma(is_off, minus(cut_off, main), main))
        store(work.rotors, place, angle)
        off = times(angle, is_off)
        low, high = smaller(low, minus(angle, off)), larger(high, minus(angle, off))
        low_off, high_off = smaller(low_off, off), larger(high_off, off)
    # Written so that an angle which is not a number counts as out of step.
    return int(greater(splat(2 * math.pi), larger(minus(high_off, low_off), minus(high, low))))


@kernel
def follow(network: Network, batch: Batch, floors: Singles, work: Scratch) -> None:
    """Fill `work`. `floors` are squared loadings by branch, or empty if only synchronism is asked for."""
    zero, slots = splat(0.0), 0
    for place in range(2 * len(work.rotors)):
        put(work.rotors, place, (zero, zero))
    for branch in range(len(work.slot)):
        put(work.loading, branch, (zero, zero))
        work.slot[branch] = -1
    for lane in range(LANES):
        work.stage[lane], work.time_s[0, lane], work.steps[_NEXT_STEP, lane] = -1, 0.0, 0.0
        work.progress[FIRST, lane], work.progress[KICKS, lane], work.progress[LOST, lane] = len(work.time_s), 0, 0
        _enter_stage(batch, lane, 0, work)
    for instant in range(len(work.time_s) - 1):
        _inject(network, batch, work)
        _solve(network, work.voltage)
        if len(floors):
            slots = _watch(network, batch, floors, instant, slots, work)
        if not _choose_steps(batch, instant, work):
            return
        in_step = _swing(network, batch, work)
        for lane in range(LANES if in_step != (1 << LANES) - 1 else 0):
            if work.stage[lane] < _DONE and not in_step >> lane & 1:
                work.stage[lane], work.steps[_COUNTS, lane] = _DONE, 0
                work.progress[LAST, lane], work.progress[LOST, lane] = instant, 1
