// Points of shifted rank-1 lattices. One thread per coordinate, so that the stores coalesce.
#include "common.cuh"

// out[line, j, l] = (index[j] * z[line, l] mod size) / size + shifts[line, l], modulo 1.
KERNEL lattice_nodes(const i64* __restrict__ z, const double* __restrict__ shifts,
                     const i64* __restrict__ index, i64 lines, i64 count, i64 dim, i64 size,
                     double* __restrict__ out) {
    FOR_EACH_THREAD(i, lines * count * dim) {
        i64 point = i / dim, line = point / count;
        i64 entry = line * dim + (i - point * dim);
        i64 residue = mulmod(z[entry], index[point - line * count], size);
        // A true division, not a reciprocal: every backend gives f the same bits.
        double x = (double)residue / (double)size + shifts[entry];
        out[i] = x - floor(x);
    }
}
