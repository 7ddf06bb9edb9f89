// The length-t transforms, the search for the dominant bucket and the Chinese remainder step.
#include "common.cuh"

// One thread per line and residue h modulo the prime. Neighbouring threads hold neighbouring h, so
// every access to `buckets` and `grids` coalesces, and `roots` and `garner` are broadcasts.
// garner[g] is (t, radix, inverse); roots holds exp(-2 pi i a / t) / t for each row.
// The strength is negative where the frequency falls outside the band.
KERNEL identify(const cplx* __restrict__ buckets, const cplx* __restrict__ roots,
                const i64* __restrict__ garner, const i64* __restrict__ lowest, i64 lines,
                i64 rows, i64 prime, i64 factors, i64 width, cplx* __restrict__ grids,
                i64* __restrict__ frequencies, double* __restrict__ strength) {
    FOR_EACH_THREAD(i, lines * prime) {
        i64 line = i / prime, h = i - line * prime, low = lowest[line];
        i64 offset = modulo(h - low, prime), at = line * rows * prime + h;
        bool inside = offset < width;
        double total = 0;
        int start = 0;
        for (int g = 0; g < factors; ++g) {
            int t = (int)garner[3 * g], winner = 0;
            double top = -1;
            for (int b = 0; b < t; ++b) {
                cplx sum = {0, 0};
                for (int a = 0, power = 0; a < t; ++a) {
                    sum = sum + buckets[at + a * prime] * roots[start + power];
                    power += power + b < t ? b : b - t;
                }
                grids[at + b * prime] = sum;
                if (square(sum) > top) top = square(sum), winner = b;
            }
            total += sqrt(top);
            i64 radix = garner[3 * g + 1];
            i64 digit = modulo((winner - low % t - offset % t) * garner[3 * g + 2], t);
            inside = inside && digit <= (width - 1 - offset) / radix;
            if (inside) offset += digit * radix;
            start += t;
            at += t * prime;
        }
        frequencies[i] = low + (inside ? offset : 0);
        strength[i] = (inside ? total : -total) / factors;
    }
}
