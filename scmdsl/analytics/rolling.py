"""Least squares on every window of a table, with one intercept per position in the season.

Neighbouring windows differ by two rows, so their cross-products are running sums. Summing raw
cross-products would square the condition number. Each run of windows is therefore first put in a
basis that is orthonormal on its first window, and a window that has drifted too far from that
basis is fitted afresh.
"""

from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints

_BATCH = 1_000_000
# A column with less than this share of its length outside the earlier columns is left out.
_DEPENDENT = 1e-11
# Running sums are trusted while cancellation has cost them at most five digits.
_TRUSTED = 1e-5


@dataclass(frozen=True)
class Fits:
    """One row per window. `intercepts[w, h]` applies to the row h + 1 after window w."""

    slopes: Floats
    intercepts: Floats
    left_out: Bools


def rolling_fits(table: Floats, length: int, season: int, steps: int) -> Fits:
    """Fits the last column of `table` on the others, in every window of `length` rows."""
    count, columns = len(table) - length + 1, table.shape[1]
    ahead = (length + np.arange(steps)) % season
    shape = (count, columns - 1)
    fits = Fits(np.empty(shape), np.empty((count, steps)), np.zeros(shape, dtype=np.bool_))
    per_window = columns * (columns + season + steps)
    run = max(1, min(length, count, _BATCH // per_window))
    firsts = np.unique(np.minimum(np.arange(0, count, run), count - run))
    trusted = np.zeros(count, dtype=np.bool_)
    for batch in _batches(firsts, run * per_window + length * columns):
        windows = batch[:, None] + np.arange(run)
        rows = _rows(table, batch, length + run - 1)
        slopes, intercepts, trusted[windows] = _by_running_sums(rows, length, season, ahead)
        fits.slopes[windows], fits.intercepts[windows] = slopes, intercepts
    # The last window makes the forecast itself, so it is always fitted afresh.
    trusted[-1] = False
    for batch in _batches(np.flatnonzero(~trusted), (length + steps) * columns):
        means, basis, fits.left_out[batch] = _orthogonalise(_rows(table, batch, length), season)
        fits.slopes[batch] = -basis[:, -1, :-1]
        fits.intercepts[batch] = np.einsum("wc,wch->wh", basis[:, -1], means[:, :, ahead])
    return fits


def _batches(items: Ints, size_of_one: int) -> list[Ints]:
    size = max(1, _BATCH // size_of_one)
    return [items[at : at + size] for at in range(0, len(items), size)]


def _rows(table: Floats, firsts: Ints, length: int) -> Floats:
    """A copy of these windows, as [window, column, row]."""
    windows = np.lib.stride_tricks.sliding_window_view(table, length, axis=0)
    return np.ascontiguousarray(windows[firsts])


def _by_season(rows: Floats, season: int, lead: int = 0) -> Floats:
    """Folds the last axis into [cycle, position], with zeros after it and `lead` cycles before."""
    length = rows.shape[-1]
    folded = np.zeros((*rows.shape[:-1], (lead - (-length // season)) * season))
    folded[..., lead * season : lead * season + length] = rows
    return folded.reshape(*rows.shape[:-1], -1, season)


def _orthogonalise(rows: Floats, season: int) -> tuple[Floats, Floats, Bools]:
    """Modified Gram-Schmidt on each window: seasonal means, a basis, and the columns left out.

    Row c of the basis combines the centred columns into a unit vector. Its last row gives the
    residual instead, and so holds the negated slopes.
    """
    count, columns, length = rows.shape
    position = np.arange(length) % season
    means = _by_season(rows, season).sum(axis=-2) / np.bincount(position)
    centred = rows - means[:, :, position]
    floor = _DEPENDENT * np.sqrt(np.einsum("wcr,wcr->wc", rows, rows))
    basis = np.tile(np.eye(columns), (count, 1, 1))
    left_out = np.zeros((count, columns - 1), dtype=np.bool_)
    for c in range(columns - 1):
        norm = np.sqrt(np.einsum("wr,wr->w", centred[:, c], centred[:, c]))
        left_out[:, c] = norm <= floor[:, c]
        scale = np.divide(1, norm, out=np.zeros(count), where=~left_out[:, c])[:, None]
        centred[:, c] *= scale
        basis[:, c] *= scale
        overlap = np.einsum("wcr,wr->wc", centred[:, c + 1 :], centred[:, c])[:, :, None]
        centred[:, c + 1 :] -= overlap * centred[:, None, c]
        basis[:, c + 1 :] -= overlap * basis[:, None, c]
    return means, basis, left_out


def _by_running_sums(
    rows: Floats, length: int, season: int, ahead: Ints
) -> tuple[Floats, Floats, Bools]:
    """Slopes, intercepts and whether to trust them, as [run, window], for runs of windows."""
    run = rows.shape[-1] - length + 1
    means, basis, _ = _orthogonalise(rows[:, :, :length], season)
    rotated = basis @ (rows - means[:, :, np.arange(rows.shape[-1]) % season])
    products, summed = _cross_products(rotated, length)

    sizes = np.bincount(np.arange(length) % season)
    before = np.cumsum(_by_season(rotated, season, lead=1), axis=-2).reshape(*rows.shape[:2], -1)
    begins = np.arange(run)[:, None] + np.arange(season)
    drift = (before[:, :, begins + sizes * season] - before[:, :, begins]) / sizes
    products -= np.einsum("bcws,bdws->cdbw", drift * sizes, drift)

    weights, trusted = _eliminate(products, summed)
    combined = np.einsum("cbw,bcd->bwd", weights, basis)
    positions = (np.arange(run)[:, None] + ahead) % season
    intercepts = np.einsum("cbw,bcwh->bwh", weights, drift[..., ahead])
    intercepts += np.einsum("bwc,bcwh->bwh", combined, means[:, :, positions])
    return -combined[..., :-1], intercepts, trusted


def _cross_products(rotated: Floats, length: int) -> tuple[Floats, Floats]:
    """Each window's, as [column, column, run, window], and the size of all that was summed."""
    columns = np.moveaxis(rotated, 1, 0)
    entering = columns[..., length:]
    leaving = columns[..., : entering.shape[-1]]
    first = rotated[..., :length] @ rotated[..., :length].mT
    changes = entering[:, None] * entering - leaving[:, None] * leaving
    products = np.concatenate([np.moveaxis(first, 0, -1)[..., None], changes], axis=-1)
    squares = np.concatenate([np.einsum("bcc->cb", first)[..., None], entering**2], axis=-1)
    return np.cumsum(products, axis=-1), np.cumsum(squares, axis=-1)


def _eliminate(products: Floats, summed: Floats) -> tuple[Floats, Bools]:
    """The weights on the columns that give the residual, and whether every pivot is sound."""
    last = len(products) - 1
    trusted = products[last, last] >= _TRUSTED * summed[last]
    for c in range(last):
        trusted &= products[c, c] > _TRUSTED * summed[c]
        products[c, c + 1 :] /= np.where(trusted, products[c, c], np.inf)
        products[c + 1 :, c + 1 :] -= products[c + 1 :, c, None] * products[c, c + 1 :]
    weights = np.ones(summed.shape)
    for c in reversed(range(last)):
        weights[c] = -(products[c, c + 1 :] * weights[c + 1 :]).sum(axis=0)
    return weights, trusted
