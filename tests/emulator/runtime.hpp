// CUDA's execution model on one CPU thread: blocks, threads, shared memory, barriers and warps.
//
// Each CUDA thread is a fiber that runs until it must wait. A warp runs as far as it can before the
// next one starts, which is the schedule most hostile to a missing barrier; `order` picks who goes
// first. A barrier or warp operation that some live thread never reaches is an error.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <random>
#include <utility>
#include <vector>
#if !defined(__x86_64__) || !defined(__linux__)
#define PORTABLE_FIBERS
#include <ucontext.h>
#endif

#ifndef __CUDA_ARCH__
#define __CUDA_ARCH__ 800
#endif
#define __global__
#define __device__
#define __noinline__
#define __launch_bounds__(...)
#if defined(__SANITIZE_ADDRESS__) || !defined(__linux__)
#define __shared__ static  // AddressSanitizer guards ordinary statics only
#else
#define __shared__ static __attribute__((section("shared_memory")))
#define POISON_SHARED
extern "C" __attribute__((weak, visibility("hidden"))) char __start_shared_memory[],
    __stop_shared_memory[];
#endif

// With -fsanitize=thread, races.cpp is told who runs and what orders them.
#ifdef __SANITIZE_THREAD__
extern "C" {
void races_launch(const void* shared, const void* shared_end, const void* stacks, const void* stacks_end);
void races_block(), races_barrier(), races_warp_barrier(int thread), races_thread(int thread);
}
#define RACES(call) races_##call
#else
#define RACES(call)
#endif

struct Index { unsigned x, y, z; };
static Index threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {

enum State { READY, AT_WARP, AT_BARRIER, DONE };
enum Order { FORWARD, REVERSE, SHUFFLED };
enum Failure { NONE, DIVERGENT_BARRIER, INCOMPLETE_WARP };
constexpr size_t STACK = 64 * 1024 + 192;

#ifdef PORTABLE_FIBERS
using Context = ucontext_t;
static void jump(Context* from, Context* to) { swapcontext(from, to); }
static void prepare(Context* context, char* stack, void (*start)()) {
    getcontext(context);
    context->uc_stack.ss_sp = stack;
    context->uc_stack.ss_size = STACK;
    makecontext(context, start, 0);
}
#else
// swapcontext makes a system call per switch, which is some fifty times slower than this.
using Context = void*;
extern "C" __attribute__((visibility("hidden"))) void jump(Context* from, Context* to);
asm(".pushsection .text\n.globl jump\n.hidden jump\njump:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov (%rsi), %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
    "pop %rax; jmp *%rax\n.popsection");
static void prepare(Context* context, char* stack, void (*start)()) {
    void** top = reinterpret_cast<void**>(stack + STACK) - 2;
    *top = reinterpret_cast<void*>(start);
    *context = top - 6;
}
#endif

struct Fiber {
    Context context;
    State state;
    int line, operations;
    double posted[2];  // alternating, so that a fast lane cannot overwrite what a slow one reads
    double second[2];  // the same, for an instruction with two operands
};

static Fiber fibers[1024];
static Context scheduler;
static void (*body)(void**);
static void** arguments;

static void wait(State state, int line) {
    Fiber& self = fibers[threadIdx.x];
    self.state = state;
    self.line = line;
    jump(&self.context, &scheduler);
}

// A fiber serves block after block, so that its stack is set up once.
static void serve() {
    for (;;) {
        RACES(thread(threadIdx.x));
        body(arguments);
        RACES(thread(-1));
        wait(DONE, 0);
    }
}

// Posts a value, waits for the whole warp, and returns which of `posted` holds the warp's values.
static int exchange(unsigned mask, double value, int line) {
    Fiber& self = fibers[threadIdx.x];
    const int side = self.operations++ % 2;
    self.posted[side] = value;
    wait(AT_WARP, mask == 0xffffffffu ? line : -1 - int(threadIdx.x));
    return side;
}

static double shuffle(unsigned mask, double value, int lane, int line) {
    const int side = exchange(mask, value, line);
    return fibers[threadIdx.x / 32 * 32 + lane % 32].posted[side];
}

static unsigned ballot(unsigned mask, bool vote, int line) {
    const int side = exchange(mask, vote, line);
    unsigned votes = 0;
    for (int lane = 0; lane < 32; ++lane)
        votes |= unsigned(fibers[threadIdx.x / 32 * 32 + lane].posted[side] != 0) << lane;
    return votes;
}

// mma.sync.aligned.m8n8k4.row.col with f64, after the PTX manual's fragment layouts. With
// group = lane / 4 and place = lane % 4, a lane holds A[group][place], B[place][group], and
// C[group][2 place + i] for i of 0 and 1; D = A B + C is laid out as C is.
struct Pair { double even, odd; };
static Pair mma(double a, double b, double even, double odd, int line) {
    Fiber& self = fibers[threadIdx.x];
    self.second[self.operations % 2] = b;
    const int side = exchange(0xffffffffu, a, line), group = threadIdx.x % 32 / 4, place = threadIdx.x % 4;
    const Fiber* warp = fibers + threadIdx.x / 32 * 32;
    for (int k = 0; k < 4; ++k) {
        const double left = warp[4 * group + k].posted[side];
        even = std::fma(left, warp[4 * (2 * place) + k].second[side], even);
        odd = std::fma(left, warp[4 * (2 * place + 1) + k].second[side], odd);
    }
    return {even, odd};
}

// What a kernel calls. The emulator's own bookkeeping is no part of any race.
template <typename Call>
static auto unwatched(Call call) {
    RACES(thread(-1));
    const auto result = call();
    RACES(thread(threadIdx.x));
    return result;
}

static int barrier(int line) { return wait(AT_BARRIER, line), 0; }

static int warp_barrier(int line) {
    const int side = exchange(0xffffffffu, 0, line);
    RACES(warp_barrier(threadIdx.x));
    return side;
}

static bool together(const Fiber* first, int count) {
    return std::all_of(first, first + count, [&](const Fiber& other) {
        return other.state == first->state && other.line == first->line;
    });
}

// With COUNT_FLOAT64, counting.hpp adds to `spent`. A warp pays for its busiest lane in all 32.
static long long spent, float64_instructions;

static Failure run_warp(int warp, const std::vector<int>& lanes) {
    Fiber* first = fibers + 32 * warp;
    for (;;) {
        long long busiest = 0;
        for (int lane : lanes) {
            threadIdx.x = 32 * warp + lane;
            spent = 0;
            jump(&scheduler, &first[lane].context);
            busiest = std::max(busiest, spent);
        }
        float64_instructions += 32 * busiest;
        if (std::none_of(first, first + 32, [](const Fiber& f) { return f.state == AT_WARP; }))
            return NONE;
        if (!together(first, 32)) return INCOMPLETE_WARP;
    }
}

static std::vector<int> sequence(int count, int order, std::mt19937& random) {
    std::vector<int> items(count);
    for (int i = 0; i < count; ++i) items[i] = order == REVERSE ? count - 1 - i : i;
    if (order == SHUFFLED) std::shuffle(items.begin(), items.end(), random);
    return items;
}

static Failure run_block(int order, std::mt19937& random) {
#ifdef POISON_SHARED
    std::memset(__start_shared_memory, 0xff, __stop_shared_memory - __start_shared_memory);
#endif
    const int threads = blockDim.x;
    for (int t = 0; t < threads; ++t) fibers[t].operations = 0;
    RACES(block());
    do {
        RACES(barrier());
        const std::vector<int> lanes = sequence(32, order, random);
        for (int warp : sequence(threads / 32, order, random))
            if (Failure failure = run_warp(warp, lanes)) return failure;
        if (!together(fibers, threads)) return DIVERGENT_BARRIER;
    } while (fibers[0].state == AT_BARRIER);
    return NONE;
}

static int launch(void (*kernel)(void**), const unsigned* grid, unsigned threads, int order, void** args) {
    static char* stacks = static_cast<char*>(std::aligned_alloc(64, 1024 * STACK));
    static std::mt19937 random(0);
    static unsigned prepared = 0;
    for (; prepared < threads; ++prepared)
        prepare(&fibers[prepared].context, stacks + prepared * STACK, serve);
    body = kernel, arguments = args;
    RACES(launch(__start_shared_memory, __stop_shared_memory, stacks, stacks + 1024 * STACK));
    gridDim = {grid[0], grid[1], grid[2]}, blockDim = {threads, 1, 1};
    for (int block : sequence(grid[0] * grid[1] * grid[2], order, random)) {
        blockIdx = {block % grid[0], block / grid[0] % grid[1], block / grid[0] / grid[1]};
        if (Failure failure = run_block(order, random)) return prepared = 0, failure;
    }
    return NONE;
}

template <typename... Parameters, size_t... I>
static void unpack(void (*kernel)(Parameters...), void** args, std::index_sequence<I...>) {
    kernel(*static_cast<Parameters*>(args[I])...);
}

template <typename... Parameters>
static void call(void (*kernel)(Parameters...), void** args) {
    unpack(kernel, args, std::index_sequence_for<Parameters...>{});
}

}  // namespace emulator

// A call's arguments are evaluated first, as part of the kernel.
#define UNWATCHED(call, ...) \
    [](auto... a) { return emulator::unwatched([&] { return emulator::call(a...); }); }(__VA_ARGS__)
#define __syncthreads() UNWATCHED(barrier, __LINE__)
#define __syncwarp() UNWATCHED(warp_barrier, __LINE__)
#define __shfl_sync(mask, value, lane) UNWATCHED(shuffle, mask, value, lane, __LINE__)
#define __shfl_xor_sync(mask, value, bits) __shfl_sync(mask, value, (threadIdx.x ^ (bits)))
#define __ballot_sync(mask, vote) UNWATCHED(ballot, mask, vote, __LINE__)
#define MMA_M8N8K4(d0, d1, a, b, c0, c1) \
    { const emulator::Pair d = UNWATCHED(mma, a, b, c0, c1, __LINE__); d0 = d.even, d1 = d.odd; }
// The same layouts, where a0, c0 and c1 are of row `group`, and a1, c2 and c3 of row `group` + 8.
#define MMA_M16N8K4(d0, d1, d2, d3, a0, a1, b, c0, c1, c2, c3) \
    { MMA_M8N8K4(d0, d1, a0, b, c0, c1) MMA_M8N8K4(d2, d3, a1, b, c2, c3) }
#define __popc __builtin_popcount

static inline long long __double_as_longlong(double value) {
    long long bits;
    std::memcpy(&bits, &value, sizeof bits);
    return bits;
}
static inline int __double2hiint(double value) { return int(__double_as_longlong(value) >> 32); }
static inline double __hiloint2double(int high, int low) {
    const uint64_t bits = uint64_t(uint32_t(high)) << 32 | uint32_t(low);
    double value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}
static inline double rsqrt(double x) { return 1 / std::sqrt(x); }

// As the PTX manual has it: only the upper 32 bits go in and come out, and a subnormal counts as 0.
static inline double rsqrt_approx_ftz(double x) {
    const double upper = __hiloint2double(__double2hiint(x), 0);
    return __hiloint2double(__double2hiint(rsqrt(std::isnormal(upper) ? upper : 0)), 0);
}

extern "C" long long float64_so_far() { return emulator::float64_instructions; }

#define EXPORT(name)                                                                          \
    extern "C" int launch_##name(const unsigned* grid, unsigned threads, int order, void** args) { \
        return emulator::launch([](void** a) { emulator::call(name, a); }, grid, threads, order, args); \
    }
