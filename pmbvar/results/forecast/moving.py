"""Move one block of paths to their targets."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pmbvar.kernels.dynamics import propagate_again, side_by_side
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import Means
from pmbvar.results.forecast.bounded import Bounded
from pmbvar.results.forecast.meeting import Solver, Strain, corrections
from pmbvar.results.forecast.structural_scenarios import Drivers
from pmbvar.results.forecast.targets import Sums, Target
from pmbvar.runtime.threads import blocks

_FAR = 1e100


class Drawn(NamedTuple):
    """The first axis of every array runs over the paths."""

    paths: np.ndarray  # (s, periods, n), within any bounds
    normals: np.ndarray  # (s, 2, periods, width): those behind a path, and their mean
    noise: Mapping[str, np.ndarray]  # (s, 2): likewise, those that the targets have named
    targets: tuple[Target, ...]  # that have shaped it
    kept: np.ndarray  # whether any named shocks were found
    met: np.ndarray  # whether the targets were
    log_chance: np.ndarray  # of the latest ranges
    strain: Strain  # of the latest new targets


class Block(NamedTuple):
    """Some paths' draws of the parameters, and their random numbers."""

    at: slice  # among the paths
    draws: slice  # among the posterior's
    means: Means
    errors: Errors
    normals: np.ndarray
    resting: list[np.ndarray]  # for `Bounded.seen`

    def take(self, piece: slice) -> "Block":
        at, draws = (slice(k.start + piece.start, k.start + piece.stop) for k in self[:2])
        rest = self.normals[piece], [one[piece] for one in self.resting]
        return Block(at, draws, self.means.take(piece), self.errors.take(piece), *rest)


class Task(NamedTuple):
    parent: Drawn | None
    targets: list[Target]  # those held, the new ones that are no ranges, and the ranges
    held: int
    sums: Sums
    bounded: Bounded
    noise: np.ndarray  # (paths, 2, names)
    loadings: np.ndarray  # (targets, names): on the noise that may change
    drivers: Drivers | None

    @property
    def is_retry(self) -> bool:
        """With no new target, the curves are met by their tangents at the parent's paths."""
        return self.held == len(self.targets)


class Mover:
    """Moves one block's shocks, which are its normals up to the targets' reach and its noise."""

    def __init__(self, task: Task, block: Block, history: np.ndarray, exog: np.ndarray) -> None:
        self._task, self._block, self._first = task, block, len(history)
        means, size = task.bounded.leaving(block.means), len(block.normals)
        self._coefs, self._drift = side_by_side(means.coefs), means.drift(exog, len(history))
        rows = max(means.coefs.shape[1], task.sums.back, task.bounded.behind)
        self._past = np.broadcast_to(means.last_rows(history, rows), (size, rows, history.shape[1]))
        free = np.stack([block.normals, 0 * block.normals], axis=1)
        self.normals = task.parent.normals[block.at].copy() if task.parent else free
        self.noise = task.noise[block.at].copy()
        self._cut = task.sums.reach * block.errors.width
        self._is_held = np.arange(len(task.targets)) < task.held

    def _split(self, shocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normals = shocks[:, : self._cut].reshape(len(shocks), self._task.sums.reach, -1)
        return normals, shocks[:, self._cut :]

    def _add(self, shocks: np.ndarray, column: int) -> None:
        normals, noise = self._split(shocks)
        self.normals[:, column, : normals.shape[1]] += normals
        self.noise[:, column] += noise

    def run(
        self, draws: slice | np.ndarray = slice(None), more: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shadows and the paths that are seen, with any `more` in the normals."""
        block, past, normals = self._block, self._past[draws], self.normals[draws, 0].copy()
        if more is not None:
            normals[:, : more.shape[1]] += more
        impulses = self._drift[draws] + block.errors.take(draws).apply(normals)
        shadows = propagate_again(self._coefs[draws], past, impulses)
        return shadows, self._task.bounded.seen(past, shadows, [k[draws] for k in block.resting])

    def _rows(self, paths: np.ndarray, draws: slice | np.ndarray = slice(None)) -> np.ndarray:
        past = self._past[draws]
        return np.hstack([past[:, past.shape[1] - self._task.sums.back :], paths])

    def _values(
        self, paths: np.ndarray, noise: np.ndarray, draws: slice | np.ndarray = slice(None)
    ) -> np.ndarray:
        sums = self._task.sums
        return sums.of(self._rows(paths, draws)) + noise @ sums.noise.T

    def solver(self) -> Solver:
        task, block, size = self._task, self._block, len(self.normals)
        rows = self._rows(task.parent.paths[block.at]) if task.parent and task.is_retry else None
        effects = task.sums.effects(block.means.coefs, rows)
        weights = block.errors.until(task.sums.reach).weights(effects)
        whole = np.empty((size, len(task.targets), self._cut + task.loadings.shape[1]))
        whole[..., : self._cut] = weights.swapaxes(1, 2).reshape(size, len(task.targets), -1)
        whole[..., self._cut :] = task.loadings
        if task.drivers is None:
            return Solver(whole, task.held)
        driven = task.drivers.factors(
            block.draws, block.errors, whole, task.sums.reach, task.targets[task.held :]
        )
        return Solver(whole, task.held, driven)

    def approach(
        self, solver: Solver, rng: np.random.Generator
    ) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        """Meet the targets as if they were linear. Returns their values, and the evidence."""
        task, at, held, bounded = self._task, self._block.at, self._is_held, self._task.bounded
        shadow, seen = (self._values(one, self.noise[:, 0]) for one in self.run())
        aims = shadow.copy()
        before = self._values(task.parent.paths[at], self.noise[:, 0]) if task.parent else aims
        for k, one in enumerate(task.targets):
            if one.is_number:
                aims[:, k] = bounded.targets[k].value
            elif not one.limits:
                aims[:, k] = np.asarray(one.value)[at]
            elif held[k]:
                aims[:, k] = np.clip(before[:, k], *one.limits)
        numbers = np.array([one.is_number for one in task.targets])
        stays = held | (~numbers & (np.abs(aims - before) <= 1e-12 * np.abs(aims)))
        resting = bounded.resting_sides(aims)  # there the shadow need only be as far out
        gaps = aims - np.where(stays & bounded.summed & (resting == 0), seen, shadow)
        gaps[resting * gaps > 0] = 0
        gaps = np.nan_to_num(gaps * ~(held & (bounded.sides != 0)), posinf=0, neginf=0)
        spread = -np.diff(self.normals[:, :, : task.sums.reach], axis=1).reshape(len(gaps), -1)
        spread = np.hstack([spread, self.noise[:, 0] - self.noise[:, 1]])
        surprise = gaps + (held | numbers) * (solver.weights @ spread[..., None])[..., 0]
        stop = len(held) - sum(bool(one.limits) for one in task.targets[task.held :])
        if (sides := (bounded.sides * ~held)[:stop]).any():
            inverse = solver.inverse[:, :stop, :stop]
            shifts = bounded.shadow_shifts(sides, inverse, surprise[:, :stop], rng)
            gaps[:, :stop] += shifts
            surprise[:, :stop] += shifts
        centre, chance = solver.steps(surprise), np.zeros(len(gaps))
        if stop < len(held):
            limits, now = bounded.limits[stop:].T, shadow[:, stop:]
            found = solver.into_ranges(solver.steps(gaps), now, spread, limits, rng)
            aims[:, stop:], centre[:, stop:], chance = found
            gaps[:, stop:] = aims[:, stop:] - now
        self._add(solver.shocks(solver.steps(gaps)), 0)
        self._add(solver.shocks(centre), 1)
        if task.drivers:
            task.drivers.note(self._split(solver.shocks(centre * ~held))[0])
        needed = (centre[:, task.held :] ** 2).sum(axis=1)
        return aims, (chance, needed, solver.log_density(surprise, stop) + chance)

    def _correct(self, solver: Solver, aims: np.ndarray, curved: np.ndarray) -> np.ndarray:
        """Meet those targets exactly. Returns which paths do."""
        targets, resting = self._task.targets, self._task.bounded.resting_sides(aims)
        ranges = np.array([one.limits or (np.nan, np.nan) for one in targets]).T[:, None]
        open_ended = aims - _FAR * (resting > 0), aims + _FAR * (resting < 0)  # at a bound
        least, most = np.where(resting == 0, aims, np.where(np.isnan(ranges), open_ended, ranges))
        sd, every = np.linalg.norm(solver.lower[:, curved], axis=2), np.arange(len(aims))

        def shocks(draws: slice | np.ndarray, pushes: np.ndarray) -> np.ndarray:
            gaps = np.zeros((len(pushes), len(targets)))
            gaps[:, curved] = pushes * sd[draws]
            return solver.shocks(solver.steps(gaps, draws), draws)

        def after(chosen: np.ndarray, pushes: np.ndarray) -> np.ndarray:
            if len(chosen) > len(every):  # so that it needs no more memory than the block
                pieces = blocks(len(chosen), len(every))
                return np.concatenate([after(chosen[one], pushes[one]) for one in pieces])
            draws = slice(None) if np.array_equal(chosen, every) else chosen
            normals, noise = self._split(shocks(draws, pushes))
            values = self._values(self.run(draws, normals)[1], self.noise[draws, 0] + noise, draws)
            return (np.clip(values, least[draws], most[draws]) - values)[:, curved] / sd[draws]

        pushes, met = corrections(after(every, 0 * sd), after)
        self._add(shocks(slice(None), pushes), 0)
        return met

    def arrive(self, solver: Solver, aims: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Correct for curves and bounds. Returns the paths, and which of them meet the targets."""
        task, bounded = self._task, self._task.bounded
        met, curved = np.ones(len(aims), bool), bounded.summed.copy()
        curved[list(task.sums.curves)] = True
        if (curved := np.flatnonzero(curved & (bounded.sides == 0))).size:
            with np.errstate(all="ignore"):  # a try may overflow
                met = self._correct(solver, aims, curved)
        paths = self.run()[1]
        for one in task.targets:  # remove the rounding error
            if one.cell and (one.is_number or one.limits):
                cell = paths[:, one.cell[0] - self._first, one.cell[1]]
                cell[:] = np.clip(cell, *one.limits) if one.limits else one.value
        return paths, met
