// The discrete SFT's Gaussian filters, for all passbands from one read of the entries.
#include "common.cuh"

// One block per line and tile of nodes. It loads the tile's entries in one coalesced sweep,
// weighting each once, and then gives a thread to each passband and node. `taps` is odd, so
// neighbouring nodes start in different shared-memory banks.
KERNEL window(const cplx* __restrict__ entries, const double* __restrict__ offsets,
              const cplx* __restrict__ filters, const double* __restrict__ centres,
              const cplx* __restrict__ roots, i64 lines, i64 nodes, i64 taps, i64 bands, i64 tile,
              double sigma, cplx* __restrict__ out) {
    DYNAMIC_SHARED(cplx, weighted);
    const i64 tiles = (nodes + tile - 1) / tile;
    const int width = (int)taps;
    const double scale = -0.5 / (sigma * sigma);
    FOR_EACH_BLOCK(block, lines * tiles) {
        i64 line = block / tiles, first = (block - line * tiles) * tile;
        int count = (int)(nodes - first < tile ? nodes - first : tile);
        FOR_EACH_IN_BLOCK(i, count * width) {
            double distance = offsets[first + i / width] - (i % width - width / 2);
            cplx entry = entries[(line * nodes + first) * taps + i];
            weighted[i] = entry * exp(scale * distance * distance);
        }
        __syncthreads();
        FOR_EACH_IN_BLOCK(i, count * bands) {
            int band = i / count, node = i - band * count;
            cplx sum = {0, 0};
            for (int tap = 0; tap < width; ++tap) {
                sum = sum + weighted[node * width + tap] * filters[band * taps + tap];
            }
            cplx turn = cis(offsets[first + node] * centres[band], roots);
            out[(line * bands + band) * nodes + first + node] = sum * turn;
        }
        __syncthreads();
    }
}
