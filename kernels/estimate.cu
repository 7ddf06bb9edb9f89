// The coefficient of each candidate frequency, from the buckets that hold it.
#include "common.cuh"

// One thread per line, candidate and grid. layout holds every grid's t, then its first row.
KERNEL pick(const cplx* __restrict__ grids, const i64* __restrict__ frequencies,
            const i64* __restrict__ layout, i64 lines, i64 count, i64 factors, i64 rows,
            i64 prime, cplx* __restrict__ out) {
    FOR_EACH_THREAD(i, lines * count * factors) {
        i64 candidate = i / factors, g = i - candidate * factors, omega = frequencies[candidate];
        i64 row = candidate / count * rows + layout[factors + g] + modulo(omega, layout[g]);
        out[i] = grids[row * prime + modulo(omega, prime)];
    }
}

// The median of key(0), ..., key(count - 1) by a bitonic sort. The whole block calls it.
template <typename Key>
INLINE double median(double* keys, int count, int padded, Key key) {
    FOR_EACH_IN_BLOCK(i, padded) keys[i] = i < count ? key(i) : UNBOUNDED;
    __syncthreads();
    for (int run = 2; run <= padded; run <<= 1) {
        for (int half = run >> 1; half > 0; half >>= 1) {
            FOR_EACH_IN_BLOCK(pair, padded / 2) {
                int i = 2 * pair - (pair & (half - 1));
                double a = keys[i], b = keys[i + half];
                if ((a > b) == ((i & run) == 0)) keys[i] = b, keys[i + half] = a;
            }
            __syncthreads();
        }
    }
    double middle = (keys[(count - 1) / 2] + keys[count / 2]) / 2;
    __syncthreads();
    return middle;
}

// One block per candidate. With radius = 0 the result is the median; otherwise it is the mean,
// weighted by `sizes`, of the values within `radius` median deviations of it.
KERNEL estimate(const cplx* __restrict__ values, const double* __restrict__ sizes, i64 candidates,
                i64 count, i64 padded, double radius, cplx* __restrict__ out) {
    DYNAMIC_SHARED(double, keys);
    const int n = (int)count, m = (int)padded, me = threadIdx.x, threads = blockDim.x;
    FOR_EACH_BLOCK(candidate, candidates) {
        const cplx* v = values + candidate * count;
        cplx centre;
        centre.re = median(keys, n, m, [&](int i) { return v[i].re; });
        centre.im = median(keys, n, m, [&](int i) { return v[i].im; });
        if (radius > 0) {
            auto deviation = [&](int i) { return sqrt(square(v[i] - centre) * sizes[i]); };
            double limit = radius * median(keys, n, m, deviation), weight = 0;
            cplx sum = {0, 0};
            FOR_EACH_IN_BLOCK(i, n) {
                if (deviation(i) <= limit) sum = sum + v[i] * sizes[i], weight += sizes[i];
            }
            double *re = keys, *im = keys + threads, *total = keys + 2 * threads;
            re[me] = sum.re, im[me] = sum.im, total[me] = weight;
            __syncthreads();
            for (int half = threads / 2; half > 0; half >>= 1) {
                if (me < half) {
                    re[me] += re[me + half], im[me] += im[me + half];
                    total[me] += total[me + half];
                }
                __syncthreads();
            }
            centre = {re[0] / total[0], im[0] / total[0]};
            __syncthreads();
        }
        if (me == 0) out[candidate] = centre;
    }
}
