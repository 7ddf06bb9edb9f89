// Runs CUDA kernels on the CPU, in one of two ways.
//   default:   a library. Blocks run in turn; their threads are fibers that yield at barriers.
//   THREADED:  a program for the sanitizers. It replays recorded launches, with every CUDA thread
//              of every block as an OS thread, and every buffer in an allocation of its exact size.
#include <pthread.h>
#include <ucontext.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <thread>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(bytes) alignas(bytes)
#define DYNAMIC_SHARED(type, name) type* name = static_cast<type*>(shared_memory)

#ifdef THREADED
#define PER_THREAD thread_local
#else
#define PER_THREAD static
#endif

struct Index { unsigned x; };
static Index blockDim, gridDim;
PER_THREAD Index threadIdx, blockIdx;
PER_THREAD void* shared_memory;

inline void atomicAdd(double* at, double value) {
    double seen, sum;
    __atomic_load(at, &seen, __ATOMIC_RELAXED);
    do sum = seen + value;
    while (!__atomic_compare_exchange(at, &seen, &sum, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
}

inline unsigned long long atomicAdd(unsigned long long* at, unsigned long long value) {
    return __atomic_fetch_add(at, value, __ATOMIC_RELAXED);
}
template <typename T>
T atomicCAS(T* at, T expected, T value) {
    __atomic_compare_exchange_n(at, &expected, value, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    return expected;
}
inline long long atomic_extreme(long long* at, long long value, bool least) {
    long long seen = __atomic_load_n(at, __ATOMIC_RELAXED), expected;
    do expected = seen;
    while ((value < seen) == least && (seen = atomicCAS(at, expected, value)) != expected);
    return seen;
}
inline long long atomicMin(long long* at, long long value) { return atomic_extreme(at, value, true); }
inline long long atomicMax(long long* at, long long value) { return atomic_extreme(at, value, false); }
inline long long __double_as_longlong(double value) {
    long long bits;
    return memcpy(&bits, &value, 8), bits;
}

// A kernel takes an array of pointers to its arguments, as cuLaunchKernel passes them. `kinds` is
// what the compiler makes of its signature: p for a pointer, i for an integer, f for a double.
struct Entry { const char* name; void (*call)(void**); std::string kinds; };
extern const std::vector<Entry> entries;

template <typename... T, size_t... I>
void unpack(void (*kernel)(T...), void** arguments, std::index_sequence<I...>) {
    kernel(*static_cast<T*>(arguments[I])...);
}
template <typename... T>
void call(void (*kernel)(T...), void** arguments) {
    static_assert(((sizeof(T) == 8) && ...), "every argument is 8 bytes wide");
    unpack(kernel, arguments, std::index_sequence_for<T...>{});
}
template <typename... T>
std::string kinds(void (*)(T...)) {
    return {(std::is_pointer_v<T> ? 'p' : std::is_integral_v<T> ? 'i' : 'f')...};
}
#define ENTRY(kernel) {#kernel, [](void** arguments) { call(kernel, arguments); }, kinds(kernel)}

static void* poisoned(size_t bytes) { return memset(malloc(bytes), 0xff, bytes); }  // NaNs

#ifdef THREADED

// Two barriers take turns. With one, a thread that reaches the next wait early would publish its
// writes to those still leaving the last, and ThreadSanitizer would see no race.
thread_local pthread_barrier_t* barrier;
thread_local int turn;
inline void __syncthreads() { pthread_barrier_wait(barrier + (turn ^= 1)); }

// A record is: kernel, blocks, threads, shared bytes; then for each argument a value, or a length
// and that many bytes. All numbers are 64 bits wide.
int main(int, char** argv) {
    FILE* file = fopen(argv[1], "rb");
    long long launch[4], replayed = 0;
    for (; fread(launch, 8, 4, file) == 4; ++replayed) {
        const Entry& entry = entries[launch[0]];
        gridDim.x = launch[1], blockDim.x = launch[2];
        std::vector<long long> words(entry.kinds.size());
        std::vector<void*> arguments, owned;
        for (size_t i = 0; i < words.size(); ++i) {
            if (fread(&words[i], 8, 1, file) != 1) return 3;
            if (entry.kinds[i] == 'p') {
                owned.push_back(malloc(words[i]));
                if (fread(owned.back(), 1, words[i], file) != (size_t)words[i]) return 3;
                words[i] = (long long)owned.back();
            }
            arguments.push_back(&words[i]);
        }
        std::vector<pthread_barrier_t> barriers(2 * gridDim.x);
        for (auto& fresh : barriers) pthread_barrier_init(&fresh, nullptr, blockDim.x);
        std::vector<std::thread> threads;
        for (unsigned block = 0; block < gridDim.x; ++block) {
            owned.push_back(poisoned(launch[3]));
            for (unsigned thread = 0; thread < blockDim.x; ++thread) {
                threads.emplace_back([&, block, thread, memory = owned.back()] {
                    blockIdx.x = block, threadIdx.x = thread;
                    shared_memory = memory, barrier = &barriers[2 * block];
                    entry.call(arguments.data());
                });
            }
        }
        for (auto& thread : threads) thread.join();
        for (auto& used : barriers) pthread_barrier_destroy(&used);
        for (void* memory : owned) free(memory);
    }
    printf("replayed %lld\n", replayed);
}

#else

struct Fiber { void* resume[5]; bool done; alignas(64) char stack[1 << 15]; };
static Fiber fibers[1024], *current;
static void* scheduler[5];
static const Entry* running;
static void** running_arguments;

// noipa: the compiler must not work out which registers a switch of stacks leaves alone.
[[gnu::noipa]] static void jump(void** to) { __builtin_longjmp(to, 1); }
[[gnu::noipa]] static void exchange(void** from, void** to) {
    if (!__builtin_setjmp(from)) jump(to);
}
inline void __syncthreads() { exchange(current->resume, scheduler); }

static void fiber_main() {
    for (;;) {  // a fiber serves launch after launch, as making one costs system calls
        exchange(current->resume, scheduler);
        running->call(running_arguments);
        current->done = true;
    }
}

[[gnu::noipa]] static void start(Fiber& fiber) {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack = {fiber.stack, 0, sizeof fiber.stack};
    makecontext(&context, fiber_main, 0);
    current = &fiber;
    if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

extern "C" const char* signature(int kernel) { return entries[kernel].kinds.c_str(); }

// Returns 1 if some threads of a block ended while others waited at a barrier. That spoils the
// fibers, so they are made anew.
extern "C" int emulate(int kernel, void** arguments, int blocks, int threads, int shared,
                       int reverse) {
    static int started = 0;
    running = &entries[kernel], running_arguments = arguments;
    gridDim.x = blocks, blockDim.x = threads;
    while (started < threads) start(fibers[started++]);
    for (int b = 0; b < blocks; ++b) {
        blockIdx.x = reverse ? blocks - 1 - b : b;
        shared_memory = poisoned(shared);
        int done = 0;
        while (done == 0) {
            for (int t = 0; t < threads; ++t) {
                threadIdx.x = reverse ? threads - 1 - t : t;
                current = &fibers[threadIdx.x];
                current->done = false;
                exchange(scheduler, current->resume);
                done += current->done;
            }
        }
        free(shared_memory);
        if (done != threads) return started = 0, 1;
    }
    return 0;
}

#endif
