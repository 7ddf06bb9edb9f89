// From the 1-D spectra of a batch of lines to multivariate frequencies. Each spectrum is a row of
// `terms` ascending frequencies and their coefficients; row 0 is the unshifted line.
#include "common.cuh"

// The coefficient of `wanted` in one row, or zero.
INLINE cplx lookup(const i64* __restrict__ frequencies, const cplx* __restrict__ coefficients,
                   i64 row, i64 terms, i64 wanted) {
    i64 at = row * terms;
    for (i64 left = terms; left > 1; left -= left / 2) {
        if (frequencies[at + left / 2] <= wanted) at += left / 2;
    }
    return frequencies[at] == wanted ? coefficients[at] : cplx{0, 0};
}

// Algorithm 1. One thread per term and variable.
KERNEL decode_phases(const i64* __restrict__ frequencies, const cplx* __restrict__ coefficients,
                     const i64* __restrict__ lower, i64 terms, i64 dim, i64 side,
                     i64* __restrict__ out) {
    FOR_EACH_THREAD(i, terms * dim) {
        i64 term = i / dim, l = i - term * dim;
        cplx v = coefficients[term];
        cplx w = lookup(frequencies, coefficients, 1 + l, terms, frequencies[term]);
        i64 steps = (i64)rint((atan2(w.im, w.re) - atan2(v.im, v.re)) * (side / TWO_PI));
        out[i] = modulo(steps - lower[l], side) + lower[l];
    }
}

// Algorithm 2. One block per term and variable, one thread per trial value h of that coordinate.
// A thread forms the single entry of the column DFT that h would put the term in.
KERNEL decode_columns(const i64* __restrict__ frequencies, const cplx* __restrict__ coefficients,
                      const i64* __restrict__ lower, const i64* __restrict__ steps,
                      const cplx* __restrict__ roots, i64 terms, i64 dim, i64 side, i64 modulus,
                      i64* __restrict__ out) {
    DYNAMIC_SHARED(double, misfits);
    double* trials = misfits + blockDim.x;
    const int me = threadIdx.x;
    FOR_EACH_BLOCK(i, terms * dim) {
        i64 term = i / dim, l = i - term * dim;
        double least = UNBOUNDED, best = 0;
        FOR_EACH_IN_BLOCK(trial, side) {
            i64 wanted = (i64)((u64)frequencies[term] - (u64)steps[l * side + trial]);
            if (modulus) wanted = modulo(wanted, modulus);
            i64 h = modulo(lower[l] + trial, side), power = 0;
            cplx entry = {0, 0};
            for (i64 row = 1 + l * side; row <= (l + 1) * side; ++row) {
                entry = entry + lookup(frequencies, coefficients, row, terms, wanted) * roots[power];
                power += power + h < side ? h : h - side;
            }
            double misfit = square(coefficients[term] - entry);
            if (misfit < least) least = misfit, best = trial;
        }
        misfits[me] = least, trials[me] = best;
        __syncthreads();
        for (int half = blockDim.x / 2; half > 0; half >>= 1) {
            if (me < half) {
                double misfit = misfits[me + half], trial = trials[me + half];
                if (misfit < misfits[me] || (misfit == misfits[me] && trial < trials[me])) {
                    misfits[me] = misfit, trials[me] = trial;
                }
            }
            __syncthreads();
        }
        if (me == 0) out[i] = lower[l] + (i64)trials[0];
    }
}
