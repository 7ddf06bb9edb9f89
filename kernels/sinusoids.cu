// Sinusoids in a batch of rows. gpusft/_backend/sinusoids.py says what each kernel computes, and
// what the constants mean. Entries are `parts` doubles each: one if real, and two if complex.
// `segments` holds the start and the stride of each.
#include "common.cuh"

constexpr double SILENCE = 1e-60, SHARED = 1e-3, SERIES = 0.005;

INLINE double time_of(const i64* __restrict__ segments, i64 width, i64 j) {
    i64 segment = j / width;
    return (double)(segments[2 * segment] + segments[2 * segment + 1] * (j - segment * width));
}

INLINE cplx entry_of(const double* values, i64 parts, i64 i) {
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

// Leaves the totals of the block's three rows of `sums` in `out`. The block is in step afterwards.
INLINE void add_rows(cplx* sums, cplx s0, cplx s1, cplx s2, cplx* out) {
    int threads = blockDim.x, me = threadIdx.x;
    sums[me] = s0, sums[threads + me] = s1, sums[2 * threads + me] = s2;
    __syncthreads();
    for (int half = threads / 2; half > 0; half /= 2) {
        for (int at = me; me < half && at < 3 * threads; at += threads) {
            sums[at] = sums[at] + sums[at + half];
        }
        __syncthreads();
    }
    FOR_EACH_IN_BLOCK(power, 3) out[power] = sums[power * threads];
    __syncthreads();
}

// Of one row at one frequency, by a whole block.
INLINE void moments_of(const double* values, i64 parts, const i64* __restrict__ segments,
                       i64 length, i64 width, const cplx* __restrict__ roots, i64 span, double f,
                       cplx* sums, cplx* out) {
    cplx s0 = {0, 0}, s1 = {0, 0}, s2 = {0, 0};
#pragma unroll 1
    for (i64 j = threadIdx.x; j < length; j += blockDim.x) {
        double t = time_of(segments, width, j), tau = t * (1.0 / (double)span);
        cplx term = entry_of(values, parts, j) * cis(f * t, roots);
        s0 = s0 + term, s1 = s1 + term * tau, s2 = s2 + term * (tau * tau);
    }
    add_rows(sums, s0, s1, s2, out);
}

// One block per row and frequency.
KERNEL tone_moments(const double* __restrict__ values, i64 parts, const i64* __restrict__ segments,
                    i64 segment_count, i64 width, const cplx* __restrict__ roots, i64 span,
                    const double* __restrict__ f, i64 rows, i64 tones, cplx* __restrict__ out) {
    DYNAMIC_SHARED(cplx, sums);
    i64 length = segment_count * width;
    FOR_EACH_BLOCK(i, rows * tones) {
        moments_of(values + i / tones * length * parts, parts, segments, length, width, roots, span,
                   f[i], sums, out + 3 * i);
    }
}

INLINE void sums_of_wave(const i64* __restrict__ segments, i64 segment_count, i64 width,
                         const cplx* __restrict__ roots, i64 span, double f, cplx* out) {
    double w = (double)width;
    cplx t0 = {0, 0}, t1 = {0, 0}, t2 = {0, 0};
#pragma unroll 1
    for (i64 segment = 0; segment < segment_count; ++segment) {
        double start = (double)segments[2 * segment], stride = (double)segments[2 * segment + 1];
        double x = f * stride - rint(f * stride), size = x < 0 ? -x : x;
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
        cplx turn = cis(f * start, roots) * cis(x * ((w - 1) / 2), roots);
        cplx s0 = turn * d0, s1 = turn * cplx{0, x < 0 ? half * d1 : -half * d1};
        t0 = t0 + s0, t1 = t1 + s0 * middle + s1;
        t2 = t2 + (s0 * middle + s1 * 2.0) * middle - turn * (half * half * d2);
    }
    out[0] = t0, out[1] = t1, out[2] = t2;
}

// One thread per frequency.
KERNEL wave_sums(const i64* __restrict__ segments, i64 segment_count, i64 width,
                 const cplx* __restrict__ roots, i64 span, const double* __restrict__ f, i64 count,
                 cplx* __restrict__ out) {
    FOR_EACH_THREAD(i, count) {
        sums_of_wave(segments, segment_count, width, roots, span, f[i], out + 3 * i);
    }
}

// The factor on the wave in the derivative by parameter p.
INLINE cplx factor_of(const cplx* turns, const double* moving, int p) {
    return turns[p / 3] * (p % 3 ? cplx{0, moving[p]} : cplx{moving[p], 0});
}

// A whole block inverts the normal matrix of one row in place, by Gauss and Jordan. `normal` has
// room for that matrix, and for copies of the pivot's row and column.
INLINE void solve_row(const cplx* sums, const cplx* moments, const cplx* u, const double* flags,
                      double ridge, int tones, i64 sum_count, double* normal, double* mine) {
    int size = 3 * tones, pairs = tones * (tones + 1) / 2;
    double *across = normal + size * size, *down = across + size;
    FOR_EACH_IN_BLOCK(at, size * size) {
        int p = at / size < at % size ? at / size : at % size, q = at / size + at % size - p;
        cplx a = factor_of(u, flags, p), b = factor_of(u, flags, q);
        i64 pair = q / 3 * (q / 3 + 1) / 2 + p / 3;
        const cplx* sum = sums + 3 * pair + p % 3 / 2 + q % 3 / 2;
        double entry = (conjugate(a) * b * sum[0]).re;
        if (sum_count > pairs) entry = (entry + (a * b * sum[3 * pairs]).re) / 2;
        normal[at] = p == q ? entry + (ridge + (1 - flags[p])) : entry;
        if (p == q) mine[3 * p + 1] = (conjugate(a) * moments[p - p % 3 + p % 3 / 2]).re;
    }
    __syncthreads();
#pragma unroll 1
    for (int k = 0; k < size; ++k) {
        double pivot = normal[k * size + k], scale = 1 / (pivot > ridge ? pivot : ridge);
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

// One block per row.
KERNEL solve_tones(const cplx* __restrict__ sums, const cplx* __restrict__ moments,
                   const cplx* __restrict__ turns, const double* __restrict__ moving,
                   const double* __restrict__ ridge, i64 rows, i64 tones, i64 sum_count,
                   double* scratch, double* out) {
    i64 size = 3 * tones;
    FOR_EACH_BLOCK(row, rows) {
        solve_row(sums + 3 * row * sum_count, moments + row * size, turns + row * tones,
                  moving + row * size, ridge[row], (int)tones, sum_count,
                  scratch + row * (size + 2) * size, out + row * size * 3);
    }
}

// The descent of gpusft/_backend/descent.py. A tone is six doubles, as `Sinusoids.descend` says.
constexpr double SLOWEST = 0.25, CLOSEST = 0.03, RIDGE = 1e-13, FIRST_DAMPING = 1e-5;
constexpr double SETTLED = 0.01, LAST_STEP = 2e-7, LONGEST_STEP = 0.5;

INLINE double lesser(double a, double b) { return a < b ? a : b; }
INLINE double greater(double a, double b) { return a > b ? a : b; }
INLINE double size_of(double a) { return a < 0 ? -a : a; }

INLINE cplx turn_of(cplx c) {
    double size = sqrt(square(c));
    return size > 0 ? c * (1 / size) : cplx{1, 0};
}

// Within the bounds.
INLINE void place_tone(double* tone, int slot, double f, cplx c, double held, bool real,
                       double bin) {
    if (!real) {
        f -= rint(f);
    } else if (slot > 0) {
        double slowest = lesser(SLOWEST * bin, 0.25);
        bool low = f <= slowest, high = f >= 0.5 - lesser(CLOSEST * bin, 0.1);
        if (high && (c.re != 0 || c.im != 0)) c = {c.re + 1e-150, 0};
        if (low || high) f = low ? slowest : 0.5, held = 1;
    }
    tone[0] = f, tone[1] = c.re, tone[2] = c.im, tone[3] = held;
}

INLINE bool has_collided(const double* point, int slots, double bin) {
    bool collided = false;
#pragma unroll 1
    for (const double* a = point; a < point + 6 * slots; a += 6) {
#pragma unroll 1
        for (const double* b = point; b < a; b += 6) {
            bool used = (a[1] != 0 || a[2] != 0) && (b[1] != 0 || b[2] != 0);
            collided |= used && size_of(a[0] - b[0] - rint(a[0] - b[0])) < CLOSEST * bin;
        }
    }
    return collided;
}

// One block per row whose weights are all 1. Every thread takes each decision, from the same
// numbers. For a row, `waves` holds the residual, the turns, the moments and the sums of the pairs.
// `scratch` holds the trial, which parameters are free, each tone's rounding, and the solver's.
KERNEL descend_tones(const double* __restrict__ values, i64 parts, const i64* __restrict__ rows,
                     i64 count, const i64* __restrict__ segments, i64 segment_count, i64 width,
                     const cplx* __restrict__ roots, i64 span, const double* __restrict__ tones,
                     i64 slot_count, const double* __restrict__ limits, i64 steps, cplx* waves,
                     i64 waves_each, double* scratch, i64 scratch_each, double* out) {
    DYNAMIC_SHARED(cplx, shared);
    int slots = (int)slot_count, pairs = slots * (slots + 1) / 2;
    i64 length = segment_count * width;
    bool real = parts == 1;
    FOR_EACH_BLOCK(row, count) {
        const double *given = tones + row * slots * 6, *limit = limits + row * 5;
        double *point = out + row * slots * 6, *trial = scratch + row * scratch_each;
        double *flags = trial + 6 * slots, *solved = flags + 3 * slots;
        cplx *left = waves + row * waves_each, *turns = left + length, *moments = turns + slots;
        FOR_EACH_IN_BLOCK(j, slots) {
            const double* tone = given + 6 * j;
            double* mine = trial + 6 * j;
            place_tone(mine, j, tone[0], {tone[1], tone[2]}, tone[3], real, limit[0]);
            double last = greater(limit[4] / 2, LAST_STEP * sqrt(square({mine[1], mine[2]})));
            mine[4] = limit[2] * last * last;
        }
        double squares = 0, damping = RIDGE, tried = RIDGE;
        int taken = 0;
        bool on_trial = false, settled = false;
#pragma unroll 1
        while (true) {  // each turn evaluates the trial, with the damping that is tried
            __syncthreads();
            double found = 0;
#pragma unroll 1
            for (i64 j = threadIdx.x; j < length; j += blockDim.x) {
                double t = time_of(segments, width, j);
                cplx miss = entry_of(values, parts, rows[row] * length + j);
#pragma unroll 1
                for (const double* tone = trial; tone < flags; tone += 6) {
                    miss = miss - cplx{tone[1], tone[2]} * cis(tone[0] * t, roots);
                }
                if (real) miss.im = 0;
                left[j] = miss, found += square(miss);
            }
            add_rows(shared, {found, 0}, {0, 0}, {0, 0}, moments);
            found = moments[0].re;
            if (on_trial && !(found <= squares * (1 + 1e-12))) {
                damping = greater(10 * damping, FIRST_DAMPING);
                if (settled) taken = (int)steps;
                tried = taken < steps ? damping : RIDGE, on_trial = false;
                FOR_EACH_IN_BLOCK(at, 6 * slots) if (at % 6 < 4) trial[at] = point[at];
                continue;
            }
            squares = found, damping = tried;
#pragma unroll 1
            for (int j = 0; j < slots; ++j) {
                moments_of(&left->re, 2, segments, length, width, roots, span, -trial[6 * j],
                           shared, moments + 3 * j);
            }
#pragma unroll 1
            FOR_EACH_IN_BLOCK(at, (1 + real) * slots * slots) {
                int mirror = at / (slots * slots), j = at / slots % slots, i = at % slots;
                if (i > j) continue;
                sums_of_wave(segments, segment_count, width, roots, span,
                             trial[6 * j] + (mirror ? trial[6 * i] : -trial[6 * i]),
                             moments + 3 * (slots + mirror * pairs + j * (j + 1) / 2 + i));
            }
            FOR_EACH_IN_BLOCK(j, slots) {
                const double* tone = trial + 6 * j;
                double moving = given[6 * j + 4];
                turns[j] = turn_of({tone[1], tone[2]});
                flags[3 * j] = moving, flags[3 * j + 2] = moving * (1 - tone[3]);
                flags[3 * j + 1] = real && (tone[0] == 0 || tone[0] == 0.5) ? 0 : moving;
            }
            __syncthreads();
            solve_row(moments + 3 * slots, moments, turns, flags, damping * greater(limit[2], 1),
                      slots, (1 + real) * pairs, solved + 9 * slots, solved);
            __syncthreads();

            bool goes_on = taken < steps;
            taken += goes_on, settled = true;
#pragma unroll 1
            for (int j = 0; j < slots; ++j) {
                const double* s = solved + 9 * j;
                double noise = lesser(squares / limit[3], given[6 * j + 5]);
                settled &= size_of(s[0] * s[1] + s[3] * s[4] + s[6] * s[7])
                           <= greater(SETTLED * noise, trial[6 * j + 4]);
            }
            bool done = goes_on && settled && damping == RIDGE;
            on_trial = goes_on && !done && !has_collided(trial, slots, limit[0]);
            __syncthreads();
            FOR_EACH_IN_BLOCK(j, slots) {
                const double* s = solved + 9 * j;
                double *tone = point + 6 * j, *next = trial + 6 * j;
                for (int part = 0; part < 4; ++part) tone[part] = next[part];
                tone[4] = size_of(s[2]) * flags[3 * j], tone[5] = size_of(s[8]) * flags[3 * j + 2];
                if (!done && !on_trial) continue;
                cplx c = {tone[1], tone[2]};
                double shift = s[6] / (TWO_PI * (double)span * greater(sqrt(square(c)), 1e-150));
                double reach = LONGEST_STEP * limit[0];
                shift = lesser(greater(shift, -reach), reach);
                c = (c + turns[j] * cplx{s[0], s[3] + s[6] * limit[1]})
                    * cis(-(double)span * shift * limit[1], roots);
                place_tone(done ? tone : next, j, tone[0] + shift, c, tone[3], real, limit[0]);
            }
            if (!on_trial && damping == RIDGE) break;
            tried = on_trial && damping > 1e3 * RIDGE && !settled ? damping / 10 : RIDGE;
            if (!on_trial) taken = (int)steps;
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
