// The rounds of an array's sparse FFT. gpusft/_backend/rounds.py says what each kernel computes,
// and peaks.py beside it what the constants mean. Buckets are rows x size.
#include "common.cuh"

constexpr int TAPS = 24, LEFT = 11, DEGREE = 13, REACH = 2, KAISER_TERMS = 52;

// A view of the table that cuda/rounds.py packs. gpusft/_backend/strides.py explains its parts.
struct Round {
    const i64* table;
    int dim, rank;

    INLINE Round(const i64* packed) : table(packed), dim((int)packed[0]), rank((int)packed[1]) {}
    INLINE i64 rows() const { return table[2]; }
    INLINE i64 size() const { return table[3]; }
    INLINE bool windowed() const { return table[4] != 0; }
    INLINE i64 side(int axis) const { return table[5 + axis]; }
    INLINE i64 order(int i) const { return table[5 + dim + i]; }
    INLINE i64 points(int i) const { return table[5 + dim + rank + i]; }
    INLINE const i64* direction(i64 i) const { return table + 5 + dim + 2 * rank + i * dim; }
    INLINE const i64* dual(int i) const { return direction(rank + i); }
    INLINE const i64* centre(i64 row) const { return direction(2 * rank + row); }
    INLINE const i64* step(i64 row) const { return centre(rows()) + 2 * (row - 1); }
};

// A peak's position, split so that the fraction keeps all its bits.
struct Position {
    i64 below;
    double fraction;
};

INLINE Position position_of(i64 moved, i64 size, i64 length) {
    double fraction = (double)mulmod(moved, size % length, length) / (double)length;
    return {(i64)rint((double)moved * ((double)size / (double)length) - fraction), fraction};
}

INLINE double tap_of(const double* __restrict__ shape, i64 tap, double fraction) {
    double value = 0;
    for (int power = 0; power <= DEGREE; ++power) {
        value = value * (2 * fraction - 1) + shape[power * TAPS + tap];
    }
    return value;
}

// The phase of the frequency with the key k at the digits x, in units of 1 / period.
INLINE i64 dot(const Round& round, i64 k, const i64* x) {
    i64 total = 0, period = round.order(0);
#pragma unroll 1
    for (int axis = round.dim - 1; axis >= 0; --axis) {
        i64 side = round.side(axis);
        total += mulmod(k % side, x[axis], side) * (period / side);
        total -= total < period ? 0 : period;
        k /= side;
    }
    return total;
}

INLINE cplx phase_of(const Round& round, i64 k, i64 row, const cplx* __restrict__ roots) {
    return cis((double)dot(round, k, round.centre(row)) / (double)round.order(0), roots);
}

// Under a window the bucket that a peak's position rounds down to, and else the tone's only one.
INLINE Position place_of(const Round& round, i64 k) {
    i64 period = round.order(0), column = 0;
    if (round.windowed()) return position_of(dot(round, k, round.direction(0)), round.size(), period);
#pragma unroll 1
    for (int i = round.rank - 1; i >= 0; --i) {
        i64 points = round.points(i);
        if (points > 1) column = column * points + dot(round, k, round.direction(i)) / (period / points);
    }
    return {column, 0};
}

// How far a column lies from the centre of its row, along an axis.
INLINE i64 move_of(const Round& round, i64 column, int axis) {
    i64 side = round.side(axis), move = 0;
#pragma unroll 1
    for (int i = 0; i < round.rank; ++i) {
        i64 points = round.points(i), j = column % points;
        if (i == 0 && j >= points / 2) j -= points;
        move = (move + mulmod(modulo(j, side), round.direction(i)[axis], side)) % side;
        column /= points;
    }
    return move;
}

// Writes the keys of a column's entries, `apart` words from each other. The rows share its products.
INLINE void keys_of(const Round& round, i64 column, i64* out, i64 apart) {
#pragma unroll 1
    for (int axis = 0; axis < round.dim; ++axis) {
        i64 side = round.side(axis), move = move_of(round, column, axis);
#pragma unroll 1
        for (i64 row = 0; row < round.rows(); ++row) {
            i64 digit = round.centre(row)[axis] + move, at = row * apart;
            out[at] = (axis ? out[at] * side : 0) + (digit < side ? digit : digit - side);
        }
    }
}

// `series` is peaks.window_series.
INLINE double window_at(i64 column, i64 size, const double* __restrict__ series) {
    double half = (double)size / 2, rest = fabs(half - (double)column), window = 0;
    double x = rest * ((double)size - rest) / (half * half);
#pragma unroll 4
    for (int n = 0; n < KAISER_TERMS; ++n) window = window * x + series[n];
    return window;
}

// One thread per column, here and in the next two, so that each store coalesces.
KERNEL stride_indices(const i64* __restrict__ table, i64* __restrict__ out) {
    Round round(table);
    FOR_EACH_THREAD(column, round.size()) keys_of(round, column, out + column, round.size());
}

KERNEL taper_rows(cplx* __restrict__ values, i64 rows, i64 size, const double* __restrict__ series,
                  double scale) {
    FOR_EACH_THREAD(j, size) {
        double window = window_at(j, size, series);
        for (i64 row = 0; row < rows; ++row) {
            values[row * size + j] = values[row * size + j] * scale * window;
        }
    }
}

// An entry has `width` doubles, and its place in `out` first holds its key. `largest` gets for each
// part, none of them empty, its largest entry, and after all those their keys.
KERNEL read_rows(const double* __restrict__ entries, i64 width, const i64* __restrict__ table,
                 const double* __restrict__ series, double scale, cplx* out, i64 parts,
                 i64* largest) {
    DYNAMIC_SHARED(i64, room);
    Round round(table);
    i64 size = round.size();
    auto entry = [=](i64 key) { return cplx{entries[key * width], width > 1 ? entries[2 * key + 1] : 0}; };
    FOR_EACH_BLOCK(part, parts) {
        i64 best = -1, top = 0;
        FOR_EACH_IN_PART(column, part, parts, size) {
            keys_of(round, column, (i64*)(out + column), 2 * size);
            double window = round.windowed() ? window_at(column, size, series) : 1.0;
#pragma unroll 1
            for (i64 row = 0; row < round.rows(); ++row) {
                i64* place = (i64*)(out + row * size + column);
                cplx value = entry(*place);
                i64 bits = Greater()(size_bits(value.re), size_bits(value.im));
                if (bits > best) best = bits, top = *place;
                value = value * scale * window;
                place[0] = __double_as_longlong(value.re), place[1] = __double_as_longlong(value.im);
            }
        }
        i64 highest = over_block(best, room, Greater());
        top = over_block(best == highest ? top : 0, room, Greater());
        if (threadIdx.x == 0) ((cplx*)largest)[part] = entry(top), largest[2 * parts + part] = top;
    }
}

// One thread per index and term. `table` is a Round whose centres are the indices.
KERNEL wave_table(const i64* __restrict__ table, const cplx* __restrict__ roots, i64 points,
                  const i64* __restrict__ k, i64 terms, cplx* __restrict__ out) {
    Round round(table);
    FOR_EACH_THREAD(i, points * terms) out[i] = phase_of(round, k[i % terms], i / terms, roots);
}

// One thread per term. `out` starts as zeros.
KERNEL near_terms(const i64* __restrict__ table, const i64* __restrict__ k, i64 terms, double* out) {
    Round round(table);
    FOR_EACH_THREAD(i, terms) {
        i64 below = place_of(round, k[i]).below, reach = round.windowed();
#pragma unroll 1
        for (i64 at = below - reach; at <= below + 2 * reach; ++at) {
            atomicAdd(&out[modulo(at, round.size())], 1.0);
        }
    }
}

// One thread per term and tap, so that neighbouring threads add to neighbouring buckets.
KERNEL add_peaks(cplx* buckets, const i64* __restrict__ table, const double* __restrict__ shape,
                 const cplx* __restrict__ roots, const i64* __restrict__ k,
                 const cplx* __restrict__ c, i64 terms, double factor) {
    Round round(table);
    i64 taps = round.windowed() ? TAPS : 1, size = round.size();
    FOR_EACH_THREAD(i, terms * taps) {
        i64 term = i / taps, tap = i - term * taps;
        Position peak = place_of(round, k[term]);
        i64 at = round.windowed() ? modulo(peak.below - LEFT + tap, size) : peak.below;
        cplx height = c[term] * factor * (round.windowed() ? tap_of(shape, tap, peak.fraction) : 1.0);
#pragma unroll 1
        for (i64 row = 0; row < round.rows(); ++row) {
            cplx value = height * phase_of(round, k[term], row, roots);
            atomicAdd(&buckets[row * size + at].re, value.re);
            atomicAdd(&buckets[row * size + at].im, value.im);
        }
    }
}

// One thread per term. Its taps are consecutive, so each row costs it three or four cache lines.
KERNEL sum_peaks(const cplx* __restrict__ buckets, const i64* __restrict__ table,
                 const double* __restrict__ shape, const cplx* __restrict__ roots,
                 const i64* __restrict__ k, i64 terms, cplx* __restrict__ out) {
    Round round(table);
    i64 size = round.size();
    FOR_EACH_THREAD(i, terms) {
        Position peak = place_of(round, k[i]);
        i64 first = round.windowed() ? modulo(peak.below - LEFT, size) : peak.below;
        cplx total = {0, 0};
#pragma unroll 1
        for (i64 row = 0; row < round.rows(); ++row) {
            cplx height = round.windowed() ? cplx{0, 0} : buckets[row * size + first];
            i64 at = first;
#pragma unroll 1
            for (int tap = 0; tap < (round.windowed() ? TAPS : 0); ++tap) {
                height = height + buckets[row * size + at] * tap_of(shape, tap, peak.fraction);
                at = at + 1 < size ? at + 1 : 0;
            }
            total = total + height * conjugate(phase_of(round, k[i], row, roots));
        }
        out[i] = total;
    }
}

// The offset from `top` of the column whose magnitudes agree best over the rows.
INLINE int cleanest(const cplx* __restrict__ buckets, i64 rows, i64 size, i64 top, double misfit) {
    double best = -1;
    int chosen = 0;
#pragma unroll 1
    for (int offset = -REACH; offset <= REACH; ++offset) {
        i64 at = modulo(top + offset, size);
        // Sums of the differences from the first row do not cancel.
        double first = sqrt(square(buckets[at])), total = 0, squares = 0;
        for (i64 row = 1; row < rows; ++row) {
            double difference = sqrt(square(buckets[row * size + at])) - first;
            total += difference;
            squares += difference * difference;
        }
        double mean = total / (double)rows, scatter = squares / (double)rows - mean * mean;
        double score = ((first + mean) * (first + mean) + scatter) / (scatter + misfit);
        if (score > best) best = score, chosen = offset;
    }
    return chosen;
}

// The key of k + times * dual.
INLINE i64 moved_on(const Round& round, i64 k, i64 times, const i64* dual) {
    i64 key = 0, radix = 1;
#pragma unroll 1
    for (int axis = round.dim - 1; axis >= 0; --axis) {
        i64 side = round.side(axis);
        key += (k % side + mulmod(times % side, dual[axis], side)) % side * radix;
        k /= side, radix *= side;
    }
    return key;
}

// The frequency of the tone whose top is `top`, from its phases in the rows of `column`.
INLINE i64 spelled(const Round& round, const cplx* column, i64 top) {
    i64 key = 0, row = 1;
#pragma unroll 1
    for (int i = 0; i < round.rank; ++i) {
        i64 order = round.order(i), u = top % round.points(i);
        if (i == 0) u = (i64)rint((double)u * ((double)order / (double)round.points(0))) % order;
        top /= round.points(i);
#pragma unroll 1
        for (; row < round.rows() - 1 && round.step(row)[0] == i; ++row) {
            i64 step = round.step(row)[1];
            cplx turned = column[row * round.size()] * conjugate(column[0]);
            double miss = atan2(turned.im, turned.re) / TWO_PI -
                          (double)mulmod(u, step, order) / (double)order;
            u = modulo(u + (i64)rint((miss - rint(miss)) * ((double)order / (double)step)), order);
        }
        key = moved_on(round, key, u, round.dual(i));
    }
    return key;
}

// One thread per peak.
KERNEL read_peaks(const cplx* __restrict__ buckets, const i64* __restrict__ table,
                  const double* __restrict__ shape, const cplx* __restrict__ roots,
                  const i64* __restrict__ tops, i64 count, double misfit, double least,
                  i64* __restrict__ k, cplx* __restrict__ c) {
    Round round(table);
    i64 rows = round.rows(), size = round.size();
    FOR_EACH_THREAD(i, count) {
        i64 top = tops[i], offset = round.windowed() ? cleanest(buckets, rows, size, top, misfit) : 0;
        const cplx* column = buckets + modulo(top + offset, size);
        i64 frequency = spelled(round, column, top);
        cplx first = column[0] * conjugate(phase_of(round, frequency, 0, roots));
        cplx total = {0, 0};
        double squares = 0;
#pragma unroll 1
        for (i64 row = 1; row < rows; ++row) {
            cplx back = conjugate(phase_of(round, frequency, row, roots));
            cplx difference = column[row * size] * back - first;
            total = total + difference;
            squares += square(difference);
        }
        cplx height = first + total * (1.0 / (double)rows);
        double variance = (squares - square(total) / (double)rows) / (double)(rows - 1);

        Position peak = place_of(round, frequency);
        i64 top_offset = modulo(top - peak.below + size / 2, size) - size / 2;
        double distance = (double)top_offset - peak.fraction, gain = 1;
        bool lone = round.windowed() ? distance * distance <= 2.25 : peak.below == top;
        lone = lone && variance <= misfit && square(height) >= least;
        if (lone && round.windowed()) gain = tap_of(shape, top_offset + offset + LEFT, peak.fraction);
        k[i] = lone ? frequency : 0;
        c[i] = lone ? height * (1 / gain) : cplx{0, 0};
    }
}
