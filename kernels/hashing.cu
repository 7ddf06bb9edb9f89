// Terms to the buckets of a batch of lines, the adjoint of that, and the peeling decoder, whose
// formulas are explained in gpusft/_backend/peeling.py. Buckets are each line's unitary DFT.
#include "common.cuh"

#define MOST_REPEATS 5
#define UNEVEN 3.0
#define MISFIT 4.0
#define UNCLAIMED 9223372036854775807LL

// The lines and the symmetry. A line has the integers size, start and z, and the floats of its shift.
struct Lines {
    i64 count, dim, real;
    const i64 *chebyshev, *integers;
    const double* shifts;
    INLINE Lines(const i64* table, const double* floats)
        : count(table[0]), dim(table[1]), real(table[2]), chebyshev(table + 3),
          integers(table + 3 + table[1]), shifts(floats) {}
};

// An unknown, which stands for both signs of each Chebyshev coordinate and maybe the conjugates.
struct Unknown {
    const i64* k;
    int active;
    bool paired;  // with conjugates that are none of its other images
    bool small;   // k.z fits for lines of under 2^31 points
    INLINE Unknown(const Lines& lines, const i64* frequency) : k(frequency), active(0) {
        bool wave = false;
        double reach = 0;
        for (i64 l = 0; l < lines.dim; ++l) {
            active += k[l] && lines.chebyshev[l];
            wave |= k[l] && !lines.chebyshev[l];
            reach += fabs((double)k[l]);
        }
        paired = wave && lines.real, small = reach < 4e9;
    }
    INLINE double weight(i64 size) const { return sqrt((double)size / (double)(1 << (active + paired))); }
};

// The bucket of an image on a line, and its turns. Bit i of `signs` flips the i-th active variable.
INLINE i64 land(const Lines& lines, i64 line, const Unknown& term, int signs, double& turns) {
    const i64* row = lines.integers + line * (lines.dim + 2);
    i64 size = row[0], dot = 0;
    bool plain = term.small && size < 2147483648LL;
    turns = 0;
    for (i64 l = 0; l < lines.dim; ++l) {
        i64 entry = term.k[l];
        if (!entry) continue;
        if (lines.chebyshev[l]) entry = signs & 1 ? -entry : entry, signs >>= 1;
        turns += (double)entry * lines.shifts[line * lines.dim + l];
        dot = plain ? dot + entry * row[2 + l]
                    : (dot + mulmod(modulo(entry, size), row[2 + l], size)) % size;
    }
    return modulo(dot, size);
}

INLINE void add(cplx* at, cplx value) {
    atomicAdd(&at->re, value.re);
    atomicAdd(&at->im, value.im);
}

// Add `sign` times an unknown to every `step`-th line from `first` on.
INLINE void spread(const Lines& lines, const i64* k, const cplx* c, double sign, i64 first,
                   i64 step, i64 outputs, const cplx* roots, cplx* out) {
    Unknown term(lines, k);
    for (i64 line = first; line < lines.count; line += step) {
        const i64* row = lines.integers + line * (lines.dim + 2);
        double weight = sign * term.weight(row[0]), turns;
        for (int signs = 0; signs < 1 << term.active; ++signs) {
            i64 at = land(lines, line, term, signs, turns);
            cplx phase = cis(turns, roots) * weight;
            for (i64 m = 0; m < outputs; ++m) {
                cplx value = c[m] * phase;
                add(out + (row[1] + at) * outputs + m, value);
                if (term.paired)
                    add(out + (row[1] + (at ? row[0] - at : 0)) * outputs + m, conjugate(value));
            }
        }
    }
}

// One thread for each term and each of `shares` of the lines.
KERNEL scatter(const i64* __restrict__ table, const double* __restrict__ shifts,
               const cplx* __restrict__ roots, const i64* __restrict__ k,
               const cplx* __restrict__ c, i64 terms, i64 outputs, i64 shares, cplx* out) {
    Lines lines(table, shifts);
    FOR_EACH_THREAD(i, shares * terms) {
        i64 share = i / terms, term = i - share * terms;
        spread(lines, k + term * lines.dim, c + term * outputs, 1.0, share, shares, outputs, roots, out);
    }
}

// One thread for each term and output.
KERNEL gather(const i64* __restrict__ table, const double* __restrict__ shifts,
              const cplx* __restrict__ roots, const i64* __restrict__ k,
              const cplx* __restrict__ buckets, i64 terms, i64 outputs, cplx* __restrict__ out) {
    Lines lines(table, shifts);
    FOR_EACH_THREAD(i, terms * outputs) {
        i64 m = i % outputs;
        Unknown term(lines, k + i / outputs * lines.dim);
        cplx sum = {0, 0};
        for (i64 line = 0; line < lines.count; ++line) {
            const i64* row = lines.integers + line * (lines.dim + 2);
            double weight = term.weight(row[0]) * (1 + term.paired), turns;
            for (int signs = 0; signs < 1 << term.active; ++signs) {
                i64 at = row[1] + land(lines, line, term, signs, turns);
                sum = sum + buckets[at * outputs + m] * cis(-turns, roots) * weight;
            }
        }
        out[i] = {sum.re, lines.real && !term.paired ? 0.0 : sum.im};
    }
}

// The sum of squares of each column. `out` starts at zero.
KERNEL column_energies(const cplx* __restrict__ values, i64 rows, i64 columns, i64 shares,
                       double* out) {
    FOR_EACH_THREAD(i, shares * columns) {
        double sum = 0;
        for (i64 at = i; at < rows * columns; at += shares * columns) sum += square(values[at]);
        atomicAdd(out + i % columns, sum);
    }
}

// The highest squared norm of a row, and the number of those up to `limit`. `out` starts at zero.
KERNEL tally(const cplx* __restrict__ values, i64 rows, i64 columns, double limit, i64 shares,
             double* out) {
    FOR_EACH_THREAD(i, shares) {
        double top = 0, quiet = 0;
        for (i64 row = i; row < rows; row += shares) {
            double height = 0;
            for (i64 m = 0; m < columns; ++m) height += square(values[row * columns + m]);
            top = height > top ? height : top, quiet += height <= limit;
        }
        atomicMax((i64*)out, __double_as_longlong(top));  // such bits are ordered as the numbers
        atomicAdd(out + 1, quiet);
    }
}

// A coded lattice, as CudaDecoder lays it out. A digit is symbol, variable, weight, width, place.
struct Lattice {
    const i64* head;
    const double* levels;
    i64 dim;
    INLINE i64 size() const { return head[0]; }
    INLINE int symbols() const { return (int)head[3]; }
    INLINE int repeats() const { return (int)head[4]; }
    INLINE int lines() const { return symbols() * repeats(); }
    INLINE i64 start(int line) const { return line < 0 ? head[1] : head[2] + line * head[0]; }
    INLINE const i64* z() const { return head + 5; }
    INLINE const i64* lower() const { return z() + dim; }
    INLINE const i64* radices() const { return lower() + dim; }
    INLINE const i64* multipliers() const { return radices() + symbols(); }
    INLINE const i64* firsts() const { return multipliers() + lines(); }
    INLINE const i64* digit(i64 i) const { return firsts() + symbols() + 1 + 5 * i; }
    INLINE const double* offset() const { return levels + 5; }

    // By which a shifted line turns k. The unshifted one is line -1.
    INLINE double turns(const i64* k, int line) const {
        double sum = 0;
        if (line < 0) return sum;
        const i64* first = firsts() + line / repeats();
        for (i64 i = first[0]; i < first[1]; ++i)
            sum += (double)k[digit(i)[1]] * offset()[(1 + line) * dim + digit(i)[1]];
        return sum;
    }
};

// One bucket of a coded lattice, on all its lines.
struct Bucket {
    Lattice lattice;
    const cplx *values, *roots;
    i64 outputs;
    INLINE cplx on(int line, i64 m) const { return values[lattice.start(line) * outputs + m]; }
    INLINE cplx mixed(int line) const {
        cplx sum = {0, 0};
        for (i64 m = 0; m < outputs; ++m) sum = sum + on(line, m) * conjugate(on(-1, m));
        return sum;
    }
    INLINE cplx back(const i64* k, int line) const { return cis(-lattice.turns(k, line), roots); }

    INLINE bool is_worth_reading() const {
        double energy = 0, length = 0, lines = lattice.lines() + 1;
        for (int line = -1; line < lattice.lines(); ++line) {
            double height = 0;
            for (i64 m = 0; m < outputs; ++m) height += square(on(line, m));
            energy += height, length += sqrt(height);
        }
        energy /= lines, length /= lines;
        double uneven = energy - length * length;
        return energy > lattice.levels[0] &&
               (uneven <= UNEVEN * lattice.levels[4] || uneven <= energy * lattice.levels[1]);
    }

    INLINE i64 value_of(int symbol, const i64* k, cplx reference) const {
        i64 radix = lattice.radices()[symbol], best = 0;
        int repeats = lattice.repeats();
        if (repeats == 1) {
            cplx turned = mixed(symbol) * conjugate(reference);
            double turns = atan2(turned.im, turned.re) / TWO_PI - lattice.turns(k, symbol);
            return (i64)rint((turns - floor(turns)) * (double)radix) % radix;
        }
        cplx turned[MOST_REPEATS], steps[MOST_REPEATS];
#pragma unroll 1
        for (int r = 0, line = symbol * repeats; r < repeats; ++r, ++line) {
            turned[r] = mixed(line) * conjugate(reference) * back(k, line);
            steps[r] = cis(-(double)lattice.multipliers()[line] / (double)radix, roots);
        }
        double highest = -UNBOUNDED;
        for (i64 value = 0; value < radix; ++value) {
            double score = 0;
#pragma unroll 1
            for (int r = 0; r < repeats; ++r) score += turned[r].re, turned[r] = turned[r] * steps[r];
            if (score > highest) best = value, highest = score;
        }
        return best;
    }

    INLINE void spell(i64* k) const {
        cplx reference = mixed(-1);
        for (int left = lattice.repeats() > 1 ? 2 : 0;; --left) {
            for (i64 l = 0; l < lattice.dim; ++l) k[l] = lattice.lower()[l];
            for (int symbol = 0; symbol < lattice.symbols(); ++symbol) {
                i64 value = value_of(symbol, k, reference);
                for (i64 i = lattice.firsts()[symbol]; i < lattice.firsts()[symbol + 1]; ++i) {
                    const i64* digit = lattice.digit(i);
                    k[digit[1]] = (i64)((u64)k[digit[1]] + (u64)(value / digit[2] % digit[3]) * digit[4]);
                }
            }
            if (!left) return;
            reference = mixed(-1);
            for (int line = 0; line < lattice.lines(); ++line)
                reference = reference + mixed(line) * back(k, line);
        }
    }

    // Whether k explains all lines. `c` gets its height on the unshifted one.
    INLINE bool is_explained(const i64* k, cplx* c) const {
        double height = 0, misfit = 0, share = 1.0 / (lattice.lines() + 1);
        for (i64 m = 0; m < outputs; ++m) {
            cplx mean = {0, 0};
            for (int line = -1; line < lattice.lines(); ++line) mean = mean + on(line, m) * back(k, line);
            c[m] = mean = mean * share, height += square(mean);
            for (int line = -1; line < lattice.lines(); ++line)
                misfit += square(on(line, m) * back(k, line) - mean) * share;
        }
        return height > lattice.levels[2] &&
               (misfit <= MISFIT * lattice.levels[4] || misfit <= height * lattice.levels[3]);
    }
};

// The unknowns that may be accepted. A variable has: Chebyshev, lower, upper, highest, axis key.
struct Rules {
    const i64* head;  // real, most active, total, members; then the variables and the members' keys
    const double* weights;  // and then the bound on their product
    i64 dim;
    INLINE const i64* variable(i64 l) const { return head + 4 + 5 * l; }

    // Whether the set holds k, with this `sign` on its periodic coordinates.
    INLINE bool inside(const i64* k, i64 sign) const {
        u64 key = 0;
        i64 left = head[2], low = 0, high = head[3] - 1;
        double product = 1;
        for (i64 l = 0; l < dim; ++l) {
            i64 entry = variable(l)[0] ? k[l] : sign * k[l], size = entry < 0 ? -entry : entry;
            if (entry < variable(l)[1] || entry > variable(l)[2]) return false;
            if (head[2] >= 0 && (left -= size) < 0) return false;
            double factor = (double)size * weights[l];
            key += (u64)entry * (u64)variable(l)[4], product *= factor > 1 ? factor : 1.0;
        }
        const i64* members = variable(dim);
        while (low < high) {
            i64 middle = (low + high) / 2;
            if (members[middle] < (i64)key) low = middle + 1;
            else high = middle;
        }
        return product <= weights[dim] && (!head[3] || members[low] == (i64)key);
    }
};

// A slot of the hash table has a key, and the tickets of its first two readings. The lowest ticket
// of a pass wins, so the order of the threads decides nothing. Returns the slot.
INLINE i64 claim(i64* claims, i64 slots, u64 key, i64 first_ticket, i64 ticket) {
    key -= key == (u64)UNCLAIMED;
    i64 slot = (i64)((key ^ key >> 32) % (u64)slots);
    for (;; slot = slot + 1 < slots ? slot + 1 : 0) {
        u64 held = atomicCAS((u64*)claims + 3 * slot, (u64)UNCLAIMED, key);
        if (held == (u64)UNCLAIMED || held == key) break;
    }
    if (atomicMin(claims + 3 * slot + 1, ticket) < first_ticket) atomicMin(claims + 3 * slot + 2, ticket);
    return slot;
}

// One thread for each bucket of a coded lattice. Its slot is -1 unless it holds a reading.
KERNEL read_buckets(const cplx* __restrict__ buckets, const i64* __restrict__ table,
                    const double* __restrict__ levels, const i64* __restrict__ limits,
                    const double* __restrict__ weights, const cplx* __restrict__ roots, i64 dim,
                    i64 outputs, i64* claims, i64 slots, i64 first_ticket, i64* found,
                    cplx* coefficients, i64* __restrict__ slot_of) {
    Lattice lattice = {table, levels, dim};
    Rules rules = {limits, weights, dim};
    FOR_EACH_THREAD(at, lattice.size()) {
        Bucket bucket = {lattice, buckets + at * outputs, roots, outputs};
        i64 *k = found + at * dim, size = lattice.size(), residue = 0, sign = 0, active = 0;
        cplx* c = coefficients + at * outputs;
        slot_of[at] = -1;
        if (!bucket.is_worth_reading()) continue;
        bucket.spell(k);
        if (!bucket.is_explained(k, c)) continue;

        double turns = 0;
        for (i64 l = 0; l < dim; ++l) {
            residue = (residue + mulmod(modulo(k[l], size), lattice.z()[l], size)) % size;
            turns += (double)k[l] * lattice.offset()[l];
            if (rules.variable(l)[0]) k[l] = k[l] < 0 ? -k[l] : k[l], active += k[l] != 0;
            else if (!sign) sign = (k[l] > 0) - (k[l] < 0);
        }
        bool real = limits[0], good = residue == at && active <= limits[1];
        u64 key = 0;
        for (i64 l = 0; l < dim; ++l) {
            if (real && sign < 0 && !rules.variable(l)[0]) k[l] = -k[l];
            key += (u64)k[l] * (u64)rules.variable(l)[4], good &= k[l] <= rules.variable(l)[3];
        }
        if (!good || !(rules.inside(k, 1) || (real && rules.inside(k, -1)))) continue;
        cplx factor = cis(-turns, roots) * sqrt((double)(1 << (active + (real && sign))) / (double)size);
        for (i64 m = 0; m < outputs; ++m) {
            cplx value = c[m] * factor;
            c[m] = {value.re, real ? value.im * (double)sign : value.im};
        }
        slot_of[at] = claim(claims, slots, key, first_ticket, first_ticket + at);
    }
}

// Subtract the readings that won their claims, and log them. `log[0]` counts the rows of the log,
// and their tickets follow. One thread for each bucket and each of `shares` of the lines.
KERNEL take_readings(const i64* __restrict__ table, const double* __restrict__ shifts,
                     const cplx* __restrict__ roots, const i64* __restrict__ found,
                     const cplx* __restrict__ coefficients, const i64* __restrict__ slot_of,
                     const i64* __restrict__ claims, i64 size, i64 first_ticket, i64 outputs,
                     i64 shares, cplx* buckets, i64* log, i64* __restrict__ logged_k,
                     cplx* __restrict__ logged_c) {
    Lines lines(table, shifts);
    FOR_EACH_THREAD(i, shares * size) {
        i64 share = i / size, at = i - share * size, slot = slot_of[at], ticket = first_ticket + at;
        if (slot < 0 || (claims[3 * slot + 1] != ticket && claims[3 * slot + 2] != ticket)) continue;
        const i64* k = found + at * lines.dim;
        const cplx* c = coefficients + at * outputs;
        spread(lines, k, c, -1.0, share, shares, outputs, roots, buckets);
        if (share) continue;
        i64 row = (i64)atomicAdd((u64*)log, 1ULL);
        log[1 + row] = ticket;
        for (i64 l = 0; l < lines.dim; ++l) logged_k[row * lines.dim + l] = k[l];
        for (i64 m = 0; m < outputs; ++m) logged_c[row * outputs + m] = c[m];
    }
}
