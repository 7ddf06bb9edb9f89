// Peaks and tones against the noise around them. gpusft/_backend/judging.py and floors.py say what
// is computed, and what the constants mean.
#include "common.cuh"

constexpr int PEAKS = 32, NEAR = 4;
constexpr double PROMISING = 12.0, EFFICIENCY = 0.75, FALSE_ALARMS = 0.005, STEEPEST = 3.0;
constexpr double EULER = 0.57721566490153286;

// One thread per cell. The lowest scores are the peaks to offer.
KERNEL score_cells(const double* __restrict__ heights, const double* __restrict__ logs, i64 rows,
                   i64 cells, i64 blocks, double* __restrict__ scores) {
    FOR_EACH_THREAD(i, rows * cells) {
        i64 row = i / cells, block = Lesser()((i - row * cells) * CELL / BLOCK, blocks - 1);
        double height = heights[i];
        bool promising = height > 0 && height > PROMISING * exp(logs[row * blocks + block] + EULER);
        scores[i] = promising ? -height : height * -1e-40;
    }
}

struct Floors {
    const double* levels;
    int blocks;
    bool real;
    double width;

    INLINE int own(double f) const { return Lesser()((int)((f - floor(f)) / width), blocks - 1); }

    INLINE double at(int block) const {
        if (real) return levels[Greater()(Lesser()(block, blocks - 1), 0)];
        return levels[(block % blocks + blocks) % blocks];
    }

    INLINE double around(double f) const {
        int block = own(f), last = (blocks - 1) / (real ? 1 : 2);
        double level = (at(block) + Greater()(at(block - 1), at(block + 1))) / 2;
#pragma unroll 1
        for (int law = 0; law < 2 && fabs(f) < width; ++law) {
            int other = Lesser()(law ? 5 : 2, last);
            if (law >= other) continue;
            double start = law ? 1.5 : 0.36787944117144233;
            double high = levels[f < 0 ? blocks - 1 - law : law];
            double low = levels[f < 0 ? blocks - 1 - other : other];
            double slope = Lesser()(log(high / low) / log((other + 0.5) / start), STEEPEST);
            double rise = exp(slope * log(start / Greater()(fabs(f) / width, 1.0 / 64)));
            if (slope >= law) level = Greater()(level, high * rise);
        }
        return level;
    }

    // On each side, the highest of eight levels that has at most four below it.
    INLINE double background(double f) const {
        int block = own(f);
        double median = 0;
#pragma unroll 1
        for (int i = 0; i < 16; ++i) {
            int side = i < 8 ? -1 : 1, below = 0;
            double level = at(block + side * (2 + i % 8));
#pragma unroll 1
            for (int j = 2; j < 10; ++j) below += at(block + side * j) < level;
            if (below <= 4) median = Greater()(median, level);
        }
        return median;
    }
};

INLINE double threshold_of(double bins, double freedom) {
    double ratio = 10;
    freedom = Greater()(freedom, 0.5);
#pragma unroll 1
    for (int pass = 0; pass < 2; ++pass) {
        double chances = Greater()(bins, 1.0) * sqrt(ratio / (1 + ratio / freedom));
        ratio = freedom * expm1(log(chances / FALSE_ALARMS) / freedom);
    }
    return ratio;
}

// What a block keeps of a peak until all are known.
struct Peak {
    double f, re, im, sharp, level, power, threshold;

    INLINE double rank() const { return sharp > 0 ? power : power * 1e-40; }
};

// One block per row, and one thread per peak or tone. A row of `given` has its seven facts, and
// then its tones. `order` has the cells by their scores. `lagged` has `lag_parts` doubles a row.
KERNEL judge_peaks(const cplx* __restrict__ spectra, i64 rows, i64 span, i64 size, i64 real,
                   const double* __restrict__ heights, const i64* __restrict__ places,
                   const i64* __restrict__ order, const double* __restrict__ logs,
                   const double* __restrict__ squares, const double* __restrict__ lagged,
                   i64 lag_parts, const double* __restrict__ given, i64 slots,
                   const cplx* __restrict__ roots, double* out) {
    DYNAMIC_SHARED(Peak, found);
    i64 buckets = real ? size / 2 + 1 : size, cells = (buckets + CELL - 1) / CELL;
    int blocks = buckets < BLOCK ? 1 : buckets / BLOCK, peaks = cells < PEAKS ? cells : PEAKS;
    FOR_EACH_BLOCK(row, rows) {
        const cplx* line = spectra + row * buckets;
        const double *facts = given + row * (7 + 2 * slots), *tones = facts + 7;
        double* mine = out + row * (5 * peaks + 4 * slots + blocks + 2);
        double* levels = mine + 5 * peaks + 4 * slots;
        double unit = (double)size * size / facts[0], white = squares[row] * facts[3];
        FOR_EACH_IN_BLOCK(i, blocks) levels[i] = exp(logs[row * blocks + i] + EULER) * unit;
        __syncthreads();

        Floors floors{levels, blocks, real != 0, (double)BLOCK / size};
        FOR_EACH_IN_BLOCK(i, peaks + slots) {
            double f, level, bins = facts[2], freedom = facts[i < peaks ? 6 : 5];
            if (i < peaks) {
                i64 cell = row * cells + order[row * cells + i], place = places[cell];
                if (real) place = Greater()(Lesser()(place, buckets - 2), 1LL);
                double turn = (span - 1) / (2.0 * size), is_peak = heights[cell] > 0;
                cplx step = cis(turn, roots) * is_peak, top = line[place] * is_peak;
                cplx before = line[(place ? place : buckets) - 1] * conjugate(step);
                cplx after = line[place + 1 < buckets ? place + 1 : 0] * step;
                double a = sqrt(square(before)), b = sqrt(square(top)), c = sqrt(square(after));
                double x = (c - a) / Greater()(2 * (2 * b - a - c), 1e-300);
                x = Greater()(Lesser()(x, 0.5), -0.5);
                cplx value = top + (after - before) * (x / 2) + ((after + before) * 0.5 - top) * (x * x);
                double phase = (double)(place * (span / 2) % size) / size;
                phase += x * ((double)(span / 2) / size - turn);
                cplx tone = value * cis(phase, roots) * ((1 + real) * size / facts[1]);
                f = (place + x) / size, f -= rint(f);
                level = Greater()(squares[row] - square(tone) * facts[1] / (1 + real), 0.0) * facts[4];
                found[i].f = f, found[i].re = tone.re, found[i].im = tone.im;
                found[i].power = square(value) * unit;
            } else {
                cplx rho = {lagged[row * lag_parts], lag_parts == 2 ? lagged[2 * row + 1] : 0.0};
                f = tones[2 * (i - peaks)], rho = rho * 0.99 * (1 / Greater()(squares[row], 1e-300));
                double red = (1 - square(rho)) / square(cplx{1.0, 0.0} - rho * cis(-f, roots));
                level = white * Greater()(red, 1.0);
            }
            if (bins > 0) {
                int around = 0;
#pragma unroll 1
                for (int j = 0; j < slots; ++j) {
                    double apart = f - tones[2 * j];
                    around += fabs(apart - rint(apart)) < floors.width && tones[2 * j + 1] > 0;
                }
                double left = Greater()(1 - 1.5 * around / bins, 0.05);
                freedom = EFFICIENCY * bins * left, level = floors.around(f) / (left * left);
            }
            double threshold = threshold_of((double)span / (1 + real), freedom);
            if (i < peaks) {
                found[i].sharp = found[i].power > threshold * level;
                found[i].level = bins > 0 ? level : white, found[i].threshold = threshold;
            } else {
                double near = 0, *tone = mine + 4 * peaks + i;
#pragma unroll 1
                for (int j = -2 * NEAR; j <= 2 * NEAR; ++j) {
                    i64 at = modulo((i64)rint(f * size) + j, size);
                    near += square(line[real ? Lesser()(at, size - at) : at]);
                }
                tone[0] = level, tone[slots] = near / (4 * NEAR + 1) * unit;
                tone[2 * slots] = bins > 0 ? Lesser()(level, 3 * floors.background(f)) : level;
                tone[3 * slots] = threshold;
            }
        }
        __syncthreads();

        FOR_EACH_IN_BLOCK(i, peaks) {
            double rank = found[i].rank(), highest = 0, lowest = UNBOUNDED;
            int to = 0;
#pragma unroll 1
            for (int j = 0; j < peaks; ++j) {
                to += found[j].rank() > rank || (found[j].rank() == rank && j < i);
                highest = Greater()(highest, found[j].power);
                lowest = Lesser()(lowest, found[j].threshold);
            }
            mine[to] = found[i].f, mine[peaks + 2 * to] = found[i].re;
            mine[peaks + 2 * to + 1] = found[i].im, mine[3 * peaks + to] = found[i].sharp;
            mine[4 * peaks + to] = found[i].level;
            if (i == 0) levels[blocks] = white, levels[blocks + 1] = highest / lowest;
        }
        __syncthreads();
    }
}
