// Shared by all kernels. NVRTC has no standard headers, so nothing is included.
// gpusft/_backend/cuda/launch.py reads each "KERNEL name(...)" line to check its launches. Parameters
// are i64, double, or pointers to those or to cplx. Block sizes are powers of two.

#ifndef GPUSFT_COMMON
#define GPUSFT_COMMON

typedef long long i64;
typedef unsigned long long u64;

// Asking for two blocks a multiprocessor allows 128 registers. Left to itself, the assembler would
// spill a few to reach the next step of occupancy.
#define KERNEL extern "C" __global__ void __launch_bounds__(256, 2)
#define INLINE __device__ __forceinline__

#ifndef DYNAMIC_SHARED
#define DYNAMIC_SHARED(type, name)                            \
    extern __shared__ __align__(16) unsigned char dynamic_[]; \
    type* name = reinterpret_cast<type*>(dynamic_)
#endif

// Grid-stride loops with 64-bit indices, so that any grid covers any amount of work.
#define FOR_EACH_THREAD(i, n)                                       \
    for (i64 i = (i64)blockIdx.x * blockDim.x + threadIdx.x; i < (n); \
         i += (i64)gridDim.x * blockDim.x)
#define FOR_EACH_BLOCK(i, n) for (i64 i = blockIdx.x; i < (n); i += gridDim.x)
#define FOR_EACH_IN_BLOCK(i, n) for (int i = threadIdx.x; i < (n); i += blockDim.x)

#define TWO_PI 6.283185307179586476925
#define UNBOUNDED 1.7976931348623157e308

enum { CELL = 4, BLOCK = 64 };  // the buckets that share a peak, and a level of the noise

// The layout of complex128. The alignment lets one 128-bit instruction move it.
struct __align__(16) cplx {
    double re, im;
};

INLINE cplx operator+(cplx a, cplx b) { return {a.re + b.re, a.im + b.im}; }
INLINE cplx operator-(cplx a, cplx b) { return {a.re - b.re, a.im - b.im}; }
INLINE cplx operator*(cplx a, double b) { return {a.re * b, a.im * b}; }
INLINE cplx operator*(cplx a, cplx b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
INLINE cplx conjugate(cplx a) { return {a.re, -a.im}; }
INLINE double square(cplx a) { return a.re * a.re + a.im * a.im; }

// a mod n in [0, n), as Python defines it.
INLINE i64 modulo(i64 a, i64 n) {
    i64 r = a % n;
    return r < 0 ? r + n : r;
}

// (carry * 2^31 + a * digit) mod n. The quotient is below 2^32, so doubles give it to +-1; the
// remainder then fits 64 bits, and the wrap-around on the way to it cancels.
INLINE i64 mulmod_step(i64 carry, i64 a, i64 digit, i64 n) {
    u64 quotient = (u64)rint(((double)carry * 2147483648.0 + (double)a * (double)digit) / (double)n);
    i64 r = (i64)(((u64)carry << 31) + (u64)a * (u64)digit - quotient * (u64)n);
    return r < 0 ? r + n : r;
}

// a * b mod n, for a and b in [0, n) and n up to 2^62.
INLINE i64 mulmod(i64 a, i64 b, i64 n) {
    if (n <= 2147483648LL) return (i64)((u64)a * (u64)b % (u64)n);
    return mulmod_step(mulmod_step(0, a, b >> 31, n), a, b & 2147483647LL, n);
}

// exp(2 pi i turns) from the 2^14 roots of unity and two Taylor terms: about a third of the
// float64 work of sincospi, which matters on cards that run float64 at 1/64 rate.
INLINE cplx cis(double turns, const cplx* __restrict__ roots) {
    double scaled = (turns - rint(turns)) * 16384.0, nearest = rint(scaled);
    double angle = (scaled - nearest) * (TWO_PI / 16384.0), half = -0.5 * angle * angle;
    return roots[(i64)nearest & 16383] * cplx{1.0 + half, angle + angle * half * (1.0 / 3.0)};
}

struct Plus {
    template <typename T> INLINE T operator()(T a, T b) const { return a + b; }
};
struct Lesser {
    template <typename T> INLINE T operator()(T a, T b) const { return a < b ? a : b; }
};
struct Greater {
    template <typename T> INLINE T operator()(T a, T b) const { return a > b ? a : b; }
};

// Gives all threads of a block what their values combine to. `room` has 8 bytes for each.
template <typename T, typename Combine>
INLINE T over_block(T value, T* room, Combine combine) {
    room[threadIdx.x] = value;
    __syncthreads();
    for (unsigned half = blockDim.x / 2; half; half /= 2) {
        if (threadIdx.x < half) room[threadIdx.x] = combine(room[threadIdx.x], room[threadIdx.x + half]);
        __syncthreads();
    }
    value = room[0];
    __syncthreads();
    return value;
}

// The share of a block in n items that `parts` blocks take in turns.
#define FOR_EACH_IN_PART(i, part, parts, n) \
    for (i64 i = (part) * blockDim.x + threadIdx.x; i < (n); i += (parts) * blockDim.x)

// Without their sign, doubles order as their bits do, and integers compare faster on most cards.
INLINE i64 size_bits(double value) { return __double_as_longlong(value) & 0x7fffffffffffffffLL; }

#endif
