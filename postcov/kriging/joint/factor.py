"""The class `CovarianceFactor`, which picks a factor of R and uses it for averages and draws."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..._base.arrays import BYTES_PER_NUMBER, Array, Seed, blocks
from ..._base.factor import square_root
from ..._base.geometry import unique_rows
from ..._base.inputs import as_choice, as_count, as_rows, as_weights
from ..._base.memory import memory_limit, require_matrix, require_memory
from ..._base.progress import Progress
from ..._base.threads import only_our_threads
from ...errors import InputError, warn
from ...exact.kernels import NEGLIGIBLE_COVARIANCE, Kernel
from ...exact.posterior import DRAWING_MATRICES, Conditioned, Posterior
from .chain import BYTES_PER_PLACE, Chain
from .lowrank import LowRankRoot, low_rank
from .merging import merged
from .probing import Probes

_CHEAP_OPERATIONS = 1e11  # the most work for "auto" to stay exact: about two seconds on one core
# Each effort, and the error in a deviation at which it is enough. The probes see few places, so
# these limits leave room for larger errors elsewhere.
_EFFORTS = {1: 0.015, 2: 0.02, 4: 0.02, 8: 0.035}
_OPERATIONS_PER_PLACE = 1e7  # measured at effort 1, in three to six dimensions
_LARGEST_SILENT_ERROR = 0.035  # a larger error warns, which leaves room within the promised 5%
_BYTES_PER_READING = 400  # the memory of a reading's copies and search trees, in the plane
_LONG_WORK = 50_000  # progress is shown above this many places and readings, which take seconds
_SLOW_EFFORT = 4  # from this effort on, even a small job takes seconds
_BATCH_ENTRIES = 2**23  # the entries of weights or draws that are worked on at once: 67 MB


class _Dense:
    def __init__(self, covariance: Array, rounding: float) -> None:
        self.covariance = covariance
        self.width = len(covariance)
        self._rounding = rounding

    @cached_property
    def _root(self) -> Array:
        return square_root(self.covariance, self._rounding)

    def times(self, z: Array) -> Array:
        return self._root @ z


def as_draws(count: int, places: int) -> int:
    """Check that `count` is a whole number of draws that fits in memory, and return it."""
    count = as_count("count", count)
    require_matrix(count, places, "Lower count, and draw again with the same generator")
    return count


def _exact_operations(r: int, m: int) -> float:
    """The work of the exact method, which is infinite if it would not fit in memory."""
    entries = max(2 * r**2, DRAWING_MATRICES * m**2, 4 * r * m)
    if BYTES_PER_NUMBER * entries > memory_limit():
        return np.inf
    return r**3 / 3 + r**2 * m + r * m**2 + m**3  # the last allows for a singular R


def _further_operations(m: int, effort: int, error: float) -> float:
    """The work that the sparse method still needs. Twice the effort about halves the error."""
    needed = max(effort * error / _EFFORTS[effort], 2 * effort)
    return m * _OPERATIONS_PER_PLACE * needed**2 if needed <= 2 * max(_EFFORTS) else np.inf


class CovarianceFactor(Conditioned):
    """The posterior covariance R of m places, in a form that gives averages and draws at any size.

    The sparse method takes the places from coarse to fine, and conditions each on nearby
    observations and nearby earlier places. It tests itself where it is most likely to err,
    and widens its neighbourhoods until those deviations are right to 2%. If some may still be off
    by 5%, it gives an `AccuracyWarning`.
    A Gaussian kernel with a long bandwidth gets a low-rank factor instead.

    Parameters
    ----------
    kernel, S, noise_std
        As for `Posterior`: `S` has shape (r, d), or (r,) on a line.
    X
        The m places, of shape (m, d) or (m,). They may repeat, and may be among `S`.
    method
        ``"exact"`` or ``"sparse"``. ``"auto"`` is exact if that takes about two seconds, as it
        does for 3,000 observations and as many places. Beyond that it is exact if that fits in
        memory, and the sparse method turns out to be slower or to miss its accuracy.
    progress
        Whether to report on standard error. By default it does so if r + m is above 50,000, or
        if the sparse method has to widen its neighbourhoods twice.
    """

    def __init__(
        self,
        kernel: Kernel,
        S: ArrayLike,
        X: ArrayLike,
        noise_std: float = 0.0,
        method: str = "auto",
        *,
        progress: bool | None = None,
    ) -> None:
        super().__init__(kernel, S, noise_std)
        as_choice("method", method, ["auto", "exact", "sparse"])
        places, self._rows = unique_rows(self.sites.queries("X", X))
        if len(places) == 0:
            raise InputError("X is empty. Give at least one place.")
        rival = _exact_operations(len(self.S), len(places)) if method == "auto" else np.inf
        self._progress = len(self.S) + len(places) > _LONG_WORK if progress is None else progress
        self._may_report = progress is not False
        count = len(self._rows)
        # This matrix adds up the weights of a place that repeats.
        self._gather = sparse.csc_array((np.ones(count), self._rows, np.arange(count + 1)))
        # The threads of BLAS would change the last digits, and through them the choice of pivots.
        with only_our_threads(), Progress("covariance", self._progress) as report:
            is_exact = method == "exact" or rival <= _CHEAP_OPERATIONS
            root = None if is_exact else self._sparse(places, rival, report)
            self._root = root or self._exact(places)
        #: ``"exact"`` or ``"sparse"``.
        self.method = "sparse" if root else "exact"

    def _exact(self, places: Array) -> _Dense:
        r = len(self.S)
        m = len(places)
        for rows, columns, copies in [(r, r, 2), (m, m, DRAWING_MATRICES), (r, m, 4)]:
            require_matrix(rows, columns, "Use method='sparse'", copies=copies)
        covariance = Posterior(self.kernel, self.S, noise_std=self.noise_std).covariance(places)
        return _Dense(covariance, NEGLIGIBLE_COVARIANCE * self.kernel.variance)

    def _sparse(self, places: Array, rival: float, report: Progress) -> Chain | LowRankRoot | None:
        """The sparse factor, or None once the `rival` operations of the exact one are the fewer."""

        def size(effort: int) -> float:
            return effort * BYTES_PER_PLACE * len(places) + _BYTES_PER_READING * len(self.S)

        job = f"The covariance of {len(places):,} places"
        require_memory(size(1), job, "Take a coarser grid of places, or one region at a time")
        report("merging close readings")
        shuffled = np.random.default_rng(0).permutation(self.S)
        readings = merged(self.kernel, shuffled, self.noise_std)
        if posterior := low_rank(self.kernel, readings, places, report):
            return LowRankRoot(posterior, places)
        probes = Probes(self.kernel, readings, places)
        for effort in (each for each in _EFFORTS if size(each) <= memory_limit()):
            chain = None  # so that two are never held at once
            is_slow = effort >= _SLOW_EFFORT and self._may_report and not self._progress
            with Progress("widening the covariance's neighbourhoods", is_slow) as widening:
                chain = Chain(
                    self.kernel, readings, places, effort, widening if is_slow else report
                )
            if (error := probes.error(chain, effort)) <= _EFFORTS[effort]:
                break
            is_last = effort == max(_EFFORTS)
            if rival < (np.inf if is_last else _further_operations(len(places), effort, error)):
                return None
        if error > _LARGEST_SILENT_ERROR:
            warn(
                f"The sparse covariance is off by up to {error:.0%} in the deviations that were "
                "tested, and perhaps by more in others, as near neighbours do not screen the far "
                "ones here. Use method='exact' on a smaller region, or a rougher kernel."
            )
        assert chain
        return chain

    def _batches(self, count: int) -> list[slice]:
        return blocks(count, _BATCH_ENTRIES // self._gather.shape[0])

    def variance_of(self, weights: Any) -> Any:
        """Return the variance of each weighted sum of the function's values at the places.

        Parameters
        ----------
        weights
            A dense or sparse array of shape (k, m), with a row for each sum, or of shape (m,).

        Examples
        --------
        On the two sides of an observation the errors are opposite, so their average is surer than
        their half difference.

        >>> import postcov as pc
        >>> factor = pc.CovarianceFactor(pc.Gaussian(rho=1), [0], [-1, 1])
        >>> factor.variance_of([[0.5, 0.5], [0.5, -0.5]]).round(3)
        array([0.2  , 0.432])
        """
        sums = as_weights("weights", weights, len(self._rows))
        variances = np.empty(sums.shape[0])
        with only_our_threads(), Progress("averaging", self._progress) as report:
            for cut in self._batches(len(variances)):
                columns = self._gather @ sums[cut].T
                columns = columns.toarray() if sparse.issparse(columns) else columns
                if isinstance(self._root, _Dense):
                    variances[cut] = np.sum(self._root.covariance @ columns * columns, axis=0)
                else:
                    variances[cut] = np.square(self._root.transposed_times(columns)).sum(axis=0)
                report(f"{cut.stop:,} of {len(variances):,} sums")
        variances = np.maximum(variances, 0)
        return float(variances[0]) if np.ndim(weights) == 1 else variances

    def rows(self, chosen: ArrayLike) -> Array:
        """Return the covariance of each `chosen` place, by its row of `X`, with every place."""
        places = self._rows[as_rows("chosen", chosen, "X", len(self._rows))]
        require_matrix(len(places), len(self._rows), "Choose fewer rows", copies=2)
        if isinstance(self._root, _Dense):
            return self._root.covariance[np.ix_(places, self._rows)]
        found = np.empty((len(places), len(self._rows)))
        with only_our_threads():
            for cut in self._batches(len(places)):
                units = np.equal.outer(np.arange(self._gather.shape[0]), places[cut]).astype(float)
                found[cut] = self._root.times(self._root.transposed_times(units))[self._rows].T
        return found

    def sample(self, count: int, rng: Seed = None) -> Array:
        """Return `count` draws of the error at the places. Add the posterior mean to each.

        A seed gives the same draws on any number of threads, and in any order of the places.

        Returns
        -------
        ndarray of shape (count, m)
            The draws, whose mean is zero and whose covariance is R.
        """
        count = as_draws(count, len(self._rows))
        generator = np.random.default_rng(rng)
        draws = np.empty((count, len(self._rows)))
        with only_our_threads(), Progress("drawing", self._progress) as report:
            for cut in self._batches(count):
                z = generator.standard_normal((cut.stop - cut.start, self._root.width))
                draws[cut] = self._root.times(z.T)[self._rows].T
                report(f"{cut.stop:,} of {count:,} draws")
        return draws
