"""Solve −∇·(a∇u) = f on the unit torus, for real black boxes a > 0 and f with the mean 0.

It follows Gross and Iwen, "Sparse spectral methods for solving high-dimensional and multiscale
elliptic PDEs".
"""

import numpy as np
import scipy.integrate
import scipy.sparse
import scipy.sparse.linalg

import gpusft

TAU = 2 * np.pi


def galerkin(a, f, k):
    """The u with the frequencies k whose residual has none of them."""
    rows = {row.tobytes(): i for i, row in enumerate(k)}

    def find(frequencies):
        return np.array([rows.get(row.tobytes(), -1) for row in frequencies])

    entries = []
    for step, c in zip(a.frequencies, a.coefficients, strict=True):  # it takes k[j] to k[i]
        j = np.flatnonzero((i := find(k + step)) >= 0)
        entries.append((TAU**2 * c * (k[i[j]] * k[j]).sum(axis=1), i[j], j))
    values, i, j = map(np.concatenate, zip(*entries, strict=True))
    matrix, load = scipy.sparse.csr_array((values, (i, j))), np.zeros(len(k), complex)
    at = find(f.frequencies)
    load[at[at >= 0]] = f.coefficients[at >= 0]
    scaling = scipy.sparse.diags_array(1 / matrix.diagonal())
    return f.with_terms(k, scipy.sparse.linalg.cg(matrix, load, rtol=1e-12, M=scaling)[0]).real


def laplacian(u):
    squares = (u.frequencies.astype(float) ** 2).sum(axis=1)
    return u.with_terms(u.frequencies, -(TAU**2) * squares * u.coefficients)


def solve(a, f, rtol):
    """Each round adds the frequencies that hold nine tenths of the residual's norm."""
    u, residual, bend = 0 * f, f - f.mean, laplacian(a)
    for _ in range(200):
        if residual.norm() <= rtol * f.norm():
            return u
        k = np.unique(np.vstack([u.frequencies, residual.truncate(rtol=0.1).frequencies]), axis=0)
        u = galerkin(a, f, k[k.any(axis=1)])  # the mean of u is 0
        residual = f - f.mean + (laplacian(a * u) + a * laplacian(u) - u * bend) / 2
    raise RuntimeError(f"The residual stays at {residual.norm() / f.norm():.0e}. Raise rtol.")


def solve_from_samples(a, f, space, rtol):
    """The solution, and its relative residual at random points of the true a and f."""
    found = [gpusft.approximate(g, space, rtol=1e-10, rng=0) for g in (a, f)]
    short = [series.truncate(rtol=1e-11) for series in found]
    u = solve(*short, rtol)
    x = np.random.default_rng(1).random((500, space.dim))
    drift = (short[0].gradient(x) * u.gradient(x)).sum(axis=1)
    residual = np.linalg.norm(f(x) + a(x) * laplacian(u)(x) + drift) / np.linalg.norm(f(x))
    samples, terms = sum(series.samples for series in found), len(u.coefficients)
    print(f"d = {space.dim}: {samples:,} samples, {terms:,} terms, residual {residual:.0e}")
    return u, residual


def many_variables(dim=100):
    k = np.random.default_rng(0).integers(-20, 21, (dim, 5))

    def a(x):
        return 4 + np.cos(TAU * x @ k[:, :3]) @ [1.0, -0.7, 0.5]

    def f(x):
        return np.sin(TAU * x @ k[:, 3:]) @ [1.0, 0.5]

    return solve_from_samples(a, f, gpusft.Cube(dim, 41), 5e-7)[1]


def fine_scale():
    def a(x):
        return np.exp(0.3 * np.cos(TAU * x[:, 0]) + 0.5 * np.sin(TAU * 25_600 * x[:, 0]))

    def f(x):
        return np.sin(TAU * x[:, 0]) + np.cos(3 * TAU * x[:, 0])

    u = solve_from_samples(a, f, gpusft.Cube(1, 2**20), 5e-7)[0]
    # In one variable u' = (C − ∫f)/a, where C makes u periodic.
    x = np.linspace(0, 1, 2**22 + 1)[:, None]
    load = scipy.integrate.cumulative_simpson(f(x), dx=2**-22, initial=0)
    slope = (np.average(load[1:], weights=1 / a(x[1:])) - load) / a(x)
    truth = scipy.integrate.cumulative_simpson(slope, dx=2**-22, initial=0)[1:]
    error = np.abs(u(x[1::1009]) - (truth - truth.mean())[::1009]).max() / truth.std()
    print(f"It differs from quadrature by at most {error:.0e} of its norm.")
    return error


if __name__ == "__main__":
    many_variables()
    fine_scale()
