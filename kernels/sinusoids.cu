// Sinusoids in a batch of rows. gpusft/_backend/sinusoids.py says what each kernel computes, and
// what the constants mean. Entries are `parts` doubles each: one if real, and two if complex.
// `segments` holds the start and the stride of each.
#include "common.cuh"

constexpr int CELL = 4, BLOCK = 64;
constexpr double SILENCE = 1e-60, SHARED = 1e-3, SERIES = 0.005;

INLINE double time_of(const i64* __restrict__ segments, i64 width, i64 j) {
    i64 segment = j / width;
    return (double)(segments[2 * segment] + segments[2 * segment + 1] * (j - segment * width));
}

INLINE cplx entry_of(const double* __restrict__ values, i64 parts, i64 i) {
    return {values[parts * i], parts == 2 ? values[2 * i + 1] : 0.0};
}

// One thread per entry.
KERNEL subtract_tones(const double* __restrict__ values, i64 parts,
                      const double* __restrict__ weights, i64 weight_rows,
                      const i64* __restrict__ rows, i64 count, const i64* __restrict__ segments,
                      i64 segment_count, i64 width, const cplx* __restrict__ roots,
                      const double* __restrict__ f, const cplx* __restrict__ c, i64 tones,
                      double* __restrict__ out, double* __restrict__ squares) {
    i64 length = segment_count * width;
    FOR_EACH_THREAD(i, count * length) {
        i64 row = i / length, j = i - row * length;
        double t = time_of(segments, width, j);
        cplx left = entry_of(values, parts, rows[row] * length + j);
#pragma unroll 1
        for (i64 tone = row * tones; tone < (row + 1) * tones; ++tone) {
            left = left - c[tone] * cis(f[tone] * t, roots);
        }
        double weight = weights[rows[row] % weight_rows * length + j];
        out[parts * i] = left.re * weight;
        if (parts == 2) out[2 * i + 1] = left.im * weight;
        squares[i] = (parts == 2 ? square(left) : left.re * left.re) * weight;
    }
}

// One block per row and frequency.
KERNEL tone_moments(const double* __restrict__ values, i64 parts, const i64* __restrict__ segments,
                    i64 segment_count, i64 width, const cplx* __restrict__ roots, i64 span,
                    const double* __restrict__ f, i64 rows, i64 tones, cplx* __restrict__ out) {
    DYNAMIC_SHARED(cplx, sums);
    i64 length = segment_count * width;
    int threads = blockDim.x, me = threadIdx.x;
    FOR_EACH_BLOCK(i, rows * tones) {
        cplx s0 = {0, 0}, s1 = {0, 0}, s2 = {0, 0};
#pragma unroll 1
        for (i64 j = me; j < length; j += threads) {
            double t = time_of(segments, width, j), tau = t * (1.0 / (double)span);
            cplx term = entry_of(values, parts, i / tones * length + j) * cis(f[i] * t, roots);
            s0 = s0 + term, s1 = s1 + term * tau, s2 = s2 + term * (tau * tau);
        }
        sums[me] = s0, sums[threads + me] = s1, sums[2 * threads + me] = s2;
        __syncthreads();
        for (int half = threads / 2; half > 0; half /= 2) {
            for (int at = me; me < half && at < 3 * threads; at += threads) {
                sums[at] = sums[at] + sums[at + half];
            }
            __syncthreads();
        }
        FOR_EACH_IN_BLOCK(power, 3) out[3 * i + power] = sums[power * threads];
        __syncthreads();
    }
}

// One thread per frequency.
KERNEL wave_sums(const i64* __restrict__ segments, i64 segment_count, i64 width,
                 const cplx* __restrict__ roots, i64 span, const double* __restrict__ f, i64 count,
                 cplx* __restrict__ out) {
    double w = (double)width;
    FOR_EACH_THREAD(i, count) {
        cplx t0 = {0, 0}, t1 = {0, 0}, t2 = {0, 0};
#pragma unroll 1
        for (i64 segment = 0; segment < segment_count; ++segment) {
            double start = (double)segments[2 * segment], stride = (double)segments[2 * segment + 1];
            double x = f[i] * stride - rint(f[i] * stride), size = x < 0 ? -x : x;
            double a = size * (TWO_PI / 2), d0, d1, d2;
            if (w * a < SERIES) {
                double m2 = w * (w * w - 1) / 3, m4 = m2 * (3 * w * w - 7) / 5 * a * a;
                d0 = w - a * a * (m2 / 2 - m4 / 24), d1 = a * (m4 / 6 - m2), d2 = m4 / 2 - m2;
            } else {  // the table's sines keep their relative accuracy only for positive angles
                cplx one = cis(size / 2, roots), all = cis(size * w / 2, roots);
                d0 = all.im / one.im;
                d1 = (w * all.re - d0 * one.re) / one.im;
                d2 = (1 - w * w) * d0 - 2 * one.re / one.im * d1;
            }
            double middle = (start + stride * ((w - 1) / 2)) / (double)span;
            double half = stride / (double)(2 * span);
            cplx turn = cis(f[i] * start, roots) * cis(x * ((w - 1) / 2), roots);
            cplx s0 = turn * d0, s1 = turn * cplx{0, x < 0 ? half * d1 : -half * d1};
            t0 = t0 + s0, t1 = t1 + s0 * middle + s1;
            t2 = t2 + (s0 * middle + s1 * 2.0) * middle - turn * (half * half * d2);
        }
        out[3 * i] = t0, out[3 * i + 1] = t1, out[3 * i + 2] = t2;
    }
}

// The factor on the wave in the derivative by parameter p.
INLINE cplx factor_of(const cplx* __restrict__ turns, const double* __restrict__ moving, int p) {
    return turns[p / 3] * (p % 3 ? cplx{0, moving[p]} : cplx{moving[p], 0});
}

// One block per row, which inverts its normal matrix in place by Gauss and Jordan. Its scratch
// holds that matrix, and copies of the pivot's row and column.
KERNEL solve_tones(const cplx* __restrict__ sums, const cplx* __restrict__ moments,
                   const cplx* __restrict__ turns, const double* __restrict__ moving,
                   const double* __restrict__ ridge, i64 rows, i64 tones, i64 sum_count,
                   double* scratch, double* out) {
    int size = 3 * (int)tones;
    i64 pairs = tones * (tones + 1) / 2;
    FOR_EACH_BLOCK(row, rows) {
        double *normal = scratch + row * (size + 2) * size, *mine = out + row * size * 3;
        double *across = normal + size * size, *down = across + size;
        const cplx* u = turns + row * tones;
        const double* flags = moving + row * size;
        FOR_EACH_IN_BLOCK(at, size * size) {
            int p = at / size < at % size ? at / size : at % size, q = at / size + at % size - p;
            cplx a = factor_of(u, flags, p), b = factor_of(u, flags, q);
            i64 pair = row * sum_count + q / 3 * (q / 3 + 1) / 2 + p / 3;
            const cplx* sum = sums + 3 * pair + p % 3 / 2 + q % 3 / 2;
            double entry = (conjugate(a) * b * sum[0]).re;
            if (sum_count > pairs) entry = (entry + (a * b * sum[3 * pairs]).re) / 2;
            normal[at] = p == q ? entry + (ridge[row] + (1 - flags[p])) : entry;
            if (p == q) mine[3 * p + 1] = (conjugate(a) * moments[row * size + p - p % 3 + p % 3 / 2]).re;
        }
        __syncthreads();
#pragma unroll 1
        for (int k = 0; k < size; ++k) {
            double pivot = normal[k * size + k], scale = 1 / (pivot > ridge[row] ? pivot : ridge[row]);
            FOR_EACH_IN_BLOCK(q, size) {
                across[q] = (q == k ? 1 : normal[k * size + q]) * scale;
                down[q] = normal[q * size + k];
            }
            __syncthreads();
            FOR_EACH_IN_BLOCK(at, size * size) {
                int p = at / size, q = at - p * size;
                normal[at] = p == k ? across[q] : (q == k ? 0 : normal[at]) - down[p] * across[q];
            }
            __syncthreads();
        }
        FOR_EACH_IN_BLOCK(p, size) {
            double step = 0;
#pragma unroll 1
            for (int q = 0; q < size; ++q) step += normal[p * size + q] * mine[3 * q + 1];
            mine[3 * p] = step, mine[3 * p + 2] = normal[p * size + p];
        }
    }
}

INLINE double power_at(const cplx* __restrict__ line, i64 size, i64 wrap, i64 j) {
    return j >= 0 && j < size ? square(line[j]) : wrap ? square(line[modulo(j, size)]) : 0;
}

// One thread per cell, with a window of five buckets that slides through it.
KERNEL cell_peaks(const cplx* __restrict__ spectra, i64 rows, i64 size, i64 wrap,
                  double* __restrict__ heights, i64* __restrict__ places) {
    i64 cells = (size + CELL - 1) / CELL;
    FOR_EACH_THREAD(i, rows * cells) {
        const cplx* line = spectra + i / cells * size;
        i64 first = i % cells * CELL, place = first;
        double best = 0, a = 0, b = 0, here = 0, d = 0, e = 0;
#pragma unroll 1
        for (i64 j = first - 4; j < first + CELL && j < size; ++j) {
            a = b, b = here, here = d, d = e, e = power_at(line, size, wrap, j + 2);
            bool top = j >= first && here > a && here > b && here >= d && here >= e;
            if (top && here > best) best = here, place = j;
        }
        heights[i] = best, places[i] = place;
    }
}

// One thread per block of buckets. Four powers share a logarithm, and cannot underflow together.
KERNEL block_logs(const cplx* __restrict__ spectra, i64 rows, i64 size, i64 wrap,
                  double* __restrict__ logs) {
    i64 blocks = size < BLOCK ? 1 : size / BLOCK;
    FOR_EACH_THREAD(i, rows * blocks) {
        const cplx* line = spectra + i / blocks * size;
        i64 first = i % blocks * BLOCK, last = i % blocks == blocks - 1 ? size : first + BLOCK;
        double total = 0, product = 1;
#pragma unroll 1
        for (i64 j = first; j < last; ++j) {
            product *= square(line[j]) + SHARED * power_at(line, size, wrap, j + 1) + SILENCE;
            if (j % 4 == 3 || j == last - 1) total += log(product), product = 1;
        }
        logs[i] = total / (double)(last - first);
    }
}
