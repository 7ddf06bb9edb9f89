"""A CuPy function: its points, its values and the result stay on the GPU."""

import cupy

import gpusft

space = gpusft.HyperbolicCross(10, 33)
k = cupy.asarray(space.draw(5, rng=0), dtype=float)
c = cupy.arange(1.0, 6.0)


def f(x):  # x is an (n, 10) CuPy array
    return cupy.exp(2j * cupy.pi * (x @ k.T)) @ c


lattice = gpusft.problems.paper_lattice()
print(gpusft.phase_encoding(f, space, 5, lattice=lattice, backend="cupy", rng=0))

result = gpusft.approximate(f, space, backend="cupy", rng=0)
print(result)
x = cupy.full((1, 10), 0.3)
print("difference at a point:", float(cupy.abs(result(x) - f(x))[0]))
