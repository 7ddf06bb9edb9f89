// What steers an array's sparse FFT. gpusft/_backend/surveys.py says what each kernel computes.
#include "common.cuh"

// The places in the array that a survey fills. COVERED and TOPS hold integers.
enum Level { ENERGY, KNOWN, FLOOR, THRESHOLD, COVERED, LOWEST, HIGHEST, TOPS };

// For each part, none of them empty: its largest entry, and after all those their places.
KERNEL largest_entries(const cplx* __restrict__ values, i64 count, i64 parts, i64* out) {
    DYNAMIC_SHARED(i64, room);
    FOR_EACH_BLOCK(part, parts) {
        i64 best = -1, top = count;
        FOR_EACH_IN_PART(i, part, parts, count) {
            i64 bits = Greater()(size_bits(values[i].re), size_bits(values[i].im));
            if (bits > best) best = bits, top = i;
        }
        i64 highest = over_block(best, room, Greater());
        top = over_block(best == highest ? top : count, room, Lesser());
        if (threadIdx.x == 0) ((cplx*)out)[part] = values[top], out[2 * parts + part] = top;
    }
}

// `power` gets each column's, then each part's sum of those, then its sum of the squares of c.
KERNEL column_power(const cplx* __restrict__ buckets, i64 rows, i64 size,
                    const cplx* __restrict__ c, i64 terms, i64 parts, double* __restrict__ power,
                    double* __restrict__ levels) {
    DYNAMIC_SHARED(double, room);
    FOR_EACH_THREAD(i, TOPS + 1) levels[i] = i == LOWEST ? UNBOUNDED : 0;
    FOR_EACH_BLOCK(part, parts) {
        double total = 0, known = 0;
        FOR_EACH_IN_PART(j, part, parts, size) {
            double column = 0;
            for (i64 row = 0; row < rows; ++row) column += square(buckets[row * size + j]);
            total += power[j] = column / (double)rows;
        }
        FOR_EACH_IN_PART(i, part, parts, terms) known += square(c[i]);
        total = over_block(total, room, Plus()), known = over_block(known, room, Plus());
        if (threadIdx.x == 0) power[size + part] = total, power[size + parts + part] = known;
    }
}

// The entry of this rank among every step-th of `power`. Each thread ranks a few, and the one that
// has it writes it behind the `sample`.
INLINE double ranked(const double* __restrict__ power, i64 size, i64 step, i64 rank, double* sample) {
    int sampled = (int)((size + step - 1) / step);
    FOR_EACH_IN_BLOCK(i, sampled) sample[i] = power[i * step];
    __syncthreads();
    FOR_EACH_IN_BLOCK(i, sampled) {
        i64 bits = size_bits(sample[i]);
        int below = 0;
        for (int j = 0; j < sampled && below <= rank; ++j) below += size_bits(sample[j]) - bits < (j < i);
        if (below == rank) sample[sampled] = sample[i];
    }
    __syncthreads();
    return sample[sampled];
}

// Every block works out the threshold, which is quicker than a launch for that. Each thread then
// counts its tops, so that it claims their places in the list at once.
KERNEL find_tops(const double* __restrict__ power, i64 size, i64 windowed, i64 parts, double spread,
                 i64 step, i64 rank, double quantile, double least_floor, double least_peak,
                 double tolerated, double clear, double alarm, double* levels,
                 i64* __restrict__ tops, double* __restrict__ heights) {
    DYNAMIC_SHARED(double, shared);
    i64* room = (i64*)(shared + blockDim.x);
    double total = 0, known = 0, quiet = ranked(power, size, step, rank, shared + 2 * blockDim.x);
    FOR_EACH_IN_BLOCK(i, parts) total += power[size + i], known += power[size + parts + i];
    total = over_block(total, shared, Plus()), known = over_block(known, shared, Plus());
    double energy = total / spread, norm = known + energy;
    double level = Greater()(Lesser()(quiet / quantile, total / (double)size), least_floor * norm);
    double ratio = Greater()(alarm, energy <= tolerated * norm ? clear : 0.0);
    double threshold = Greater()(ratio * level, least_peak * norm);
    if (blockIdx.x == 0 && threadIdx.x == 0) {
        levels[ENERGY] = energy, levels[KNOWN] = known;
        levels[FLOOR] = level, levels[THRESHOLD] = threshold;
    }
    auto is_top = [=](i64 j) {
        if (!(power[j] > threshold)) return false;
        return !windowed || (power[j] > power[j ? j - 1 : size - 1] &&
                             power[j] >= power[j + 1 < size ? j + 1 : 0]);
    };
    FOR_EACH_BLOCK(part, parts) {
        i64 covered = 0, count = 0, lowest = size_bits(UNBOUNDED), highest = 0;
        FOR_EACH_IN_PART(j, part, parts, size) covered += power[j] > threshold, count += is_top(j);
        if (count) {
            i64 at = (i64)atomicAdd((u64*)&levels[TOPS], (u64)count);
            FOR_EACH_IN_PART(j, part, parts, size) {
                if (!is_top(j)) continue;
                tops[at] = j, heights[at++] = power[j];
                lowest = Lesser()(lowest, size_bits(power[j]));
                highest = Greater()(highest, size_bits(power[j]));
            }
        }
        covered = over_block(covered, room, Plus());
        lowest = over_block(lowest, room, Lesser()), highest = over_block(highest, room, Greater());
        if (threadIdx.x == 0) {
            atomicAdd((u64*)&levels[COVERED], (u64)covered);
            atomicMin((i64*)&levels[LOWEST], lowest);
            atomicMax((i64*)&levels[HIGHEST], highest);
        }
    }
}

// One block. `near` is read only if `low` is positive. `out` gets the numbers of a Tally.
KERNEL tally_tops(const i64* __restrict__ tops, const double* __restrict__ heights, i64 count,
                  const double* __restrict__ near, double low, double wanted, double clear,
                  double far, double* __restrict__ kept, double* __restrict__ out) {
    DYNAMIC_SHARED(double, room);
    double errors = 0, left = 0, due = 0, lowest = UNBOUNDED, highest = 0;
    FOR_EACH_THREAD(i, count) {
        bool error = heights[i] <= low && near[tops[i]] > 0;
        double height = kept[i] = error || heights[i] < wanted ? 0 : heights[i];
        errors += error, left += height > 0, highest = Greater()(highest, height);
    }
    highest = over_block(highest, room, Greater());
    double least = Lesser()(clear, highest / far);
    FOR_EACH_THREAD(i, count) {
        if (kept[i] > 0 && kept[i] >= least) due += 1, lowest = Lesser()(lowest, kept[i]);
    }
    errors = over_block(errors, room, Plus()), left = over_block(left, room, Plus());
    due = over_block(due, room, Plus()), lowest = over_block(lowest, room, Lesser());
    if (threadIdx.x == 0) out[0] = errors, out[1] = left, out[2] = due, out[3] = Lesser()(lowest, highest);
}

// A merge numbers its entries: the terms, the readings, and in a real array their conjugates. They
// meet in a hash table that starts as zeros. It has two counters, the slot of each entry, and then
// the 2^bits slots themselves.
struct MergeSlot {
    u64 key;      // plus 1
    u64 term;     // 1 if a term has the key
    i64 reading;  // the entries from the first reading with the key to the end
};

INLINE i64 negated_key(i64 k, const i64* __restrict__ sides, i64 dim) {
    i64 key = 0, radix = 1;
#pragma unroll 1
    for (i64 axis = dim - 1; axis >= 0; --axis) {
        i64 digit = k % sides[axis];
        key += (digit ? sides[axis] - digit : 0) * radix;
        k /= sides[axis], radix *= sides[axis];
    }
    return key;
}

// One thread per entry. A reading of 0 gets the slot -1.
KERNEL claim_slots(const i64* __restrict__ sides, i64 dim, const i64* __restrict__ k, i64 terms,
                   const i64* __restrict__ read_k, const cplx* __restrict__ read_c, i64 read,
                   i64 entries, i64 bits, i64* table) {
    MergeSlot* slots = (MergeSlot*)(table + 2 + entries);
    FOR_EACH_THREAD(e, entries) {
        bool conjugated = e >= terms + read;
        i64 i = e - terms - (conjugated ? read : 0);
        if (e >= terms && read_c[i].re == 0 && read_c[i].im == 0) {
            table[2 + e] = -1;
            continue;
        }
        u64 key = 1 + (e < terms ? k[e] : conjugated ? negated_key(read_k[i], sides, dim) : read_k[i]);
        u64 slot = key * 0x9e3779b97f4a7c15ULL >> (64 - bits), seen;
        while ((seen = atomicCAS(&slots[slot].key, 0ULL, key)) != 0 && seen != key) {
            slot = (slot + 1) & ((1ULL << bits) - 1);
        }
        table[2 + e] = (i64)slot;
        if (e < terms) slots[slot].term = 1;
        else atomicMax(&slots[slot].reading, entries - e);
    }
}

// One thread per entry. `keys` and `values` get the terms, and from `entries` on the readings.
KERNEL merge_slots(const cplx* __restrict__ c, i64 terms, const cplx* __restrict__ read_c, i64 read,
                   i64 entries, i64* table, i64* __restrict__ keys, cplx* __restrict__ values) {
    const MergeSlot* slots = (const MergeSlot*)(table + 2 + entries);
    FOR_EACH_THREAD(e, entries) {
        if (table[2 + e] < 0) continue;
        MergeSlot slot = slots[table[2 + e]];
        i64 key = (i64)slot.key - 1, first = entries - slot.reading - terms;
        cplx value = {0, 0};
        if (slot.reading) value = first < read ? read_c[first] : conjugate(read_c[first - read]);
        if (e < terms) {
            keys[e] = key, values[e] = c[e] + value;
        } else if (e - terms == first) {
            i64 at = entries + (i64)atomicAdd((u64*)table + 1, 1ULL);
            keys[at] = key, values[at] = value;
            if (slot.term) continue;
            at = terms + (i64)atomicAdd((u64*)table, 1ULL);
            keys[at] = key, values[at] = value;
        }
    }
}

// One block: the vectors are short beside the buckets that the step has passed over.
KERNEL descend(cplx* __restrict__ change, cplx* __restrict__ gradient, cplx* __restrict__ direction,
               const cplx* __restrict__ back, i64 terms, double* __restrict__ out) {
    DYNAMIC_SHARED(double, room);
    double earlier = 0, curvature = 0, slope = 0;
    FOR_EACH_THREAD(i, terms) {
        earlier += square(gradient[i]), curvature += (conjugate(direction[i]) * back[i]).re;
    }
    earlier = over_block(earlier, room, Plus());
    double step = earlier / over_block(curvature, room, Plus());
    FOR_EACH_THREAD(i, terms) {
        change[i] = change[i] + direction[i] * step, gradient[i] = gradient[i] - back[i] * step;
        slope += square(gradient[i]);
    }
    slope = over_block(slope, room, Plus());
    double turn = slope / earlier;
    FOR_EACH_THREAD(i, terms) direction[i] = gradient[i] + direction[i] * turn;
    if (threadIdx.x == 0) *out = slope;
}
