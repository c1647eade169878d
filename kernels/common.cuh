// What every kernel file shares. The host defines the guards, the status codes and the launch
// shapes (THREADS and those of the Gram kernels) on the command line, so they are written once.
//
// A chunk is a set of fits that are solved together, of one family or several. Fit f has spans[f]
// descriptors (the paper's R), and its Q has counts[f] columns: as many, unless it keeps only the
// first ranks. Its matrices are packed without padding, at q_offsets[f] and gram_offsets[f]. A
// kernel that reads descriptors is launched for each family, whose fits begin at `first_fit`.
#ifndef WESE_COMMON
#define WESE_COMMON

#define WARP 32
#define WARPS (THREADS / WARP)  // in a block
#define ALL_LANES 0xffffffffu
// In place of an admission: the fit is done, and is to be left alone.
#define SETTLED (REJECTED_SMALL_A + 1)
#define BLOCKS_PER_SM 4      // at least; left to itself, the compiler may spill to fit in more

// How a fit's Q splits into a tall block, solved by least squares, and a wide one, solved for the
// minimum norm. Rows are taken in the order that `staircase` gives. The two Gram blocks lie along
// the diagonal of one matrix, tall first, stored by columns.
struct Shape {
    int tall_rows;  // j
    int split;      // m, the columns of the tall block
    int wide_rows;
    int widest;     // the columns in which Q is not zero
    int rough;      // whether the wide block's Gram matrix is mostly in float32
};

static __device__ inline int lesser(int a, int b) { return a < b ? a : b; }
static __device__ inline int greater(int a, int b) { return a > b ? a : b; }
static __device__ inline bool passed_over(int status) { return status >= REJECTED; }

// values[index], or 0. A predicated load, which the compiler can issue beside others.
template <typename Number>
static __device__ inline Number load_if(bool wanted, const Number* values, long long index) {
    const Number* place = values + index;
    return wanted ? *place : Number(0);
}

static __device__ inline Shape shape_of(const int* shapes, int fit) {
    const int* s = shapes + SHAPE_FIELDS * fit;
    return Shape{s[0], s[1], s[2], s[3], s[4]};
}

// A rough fit's wide rows are a head, too steep to leave a small remainder, and then groups. These
// end with the widest row, since a step down to padding would be a large remainder. A row's smooth
// part is its head, and then each group's mean and slope.
static __device__ inline int head_columns(const Shape shape) {
    return HEAD + (shape.widest - shape.split - HEAD) % GROUP;
}

static __device__ inline int groups_in(const Shape shape, int length) {
    return (greater(length - shape.split - head_columns(shape), 0) + GROUP - 1) / GROUP;
}

static __device__ inline int smooth_length(const Shape shape, int length) {
    return lesser(length - shape.split, head_columns(shape)) + 2 * groups_in(shape, length);
}

static __device__ inline long long smooth_stride(long long count) { return count / (GROUP / 2) + HEAD + GROUP; }

static __device__ inline long long smooth_offset(const long long* q_offsets, long long fit, int train) {
    return q_offsets[fit] / (GROUP / 2) + fit * train * (HEAD + GROUP);
}

// About 1 / sqrt(x), to 20 bits, from a unit that is not float64's. A subnormal x counts as 0.
static __device__ inline double inverse_root_guess(double x) {
    double guess;
    asm("rsqrt.approx.ftz.f64 %0, %1;" : "=d"(guess) : "d"(x));
    return guess;
}

// sqrt(x) of a finite x >= 0, in five float64 instructions where sqrt takes eight. Each correction
// gains the guess's 20 bits.
static __device__ inline double root(double x) {
    constexpr int EXPONENT_ONE = 1 << 20;
    if (__double2hiint(x) < 64 * EXPONENT_ONE) return sqrt(x);  // x, or its error, is subnormal
    const double guess = inverse_root_guess(x);
    const double half = __hiloint2double(__double2hiint(guess) - EXPONENT_ONE, 0);
    double value = x * guess;
    value = fma(fma(-value, value, x), half, value);
    return fma(fma(-value, value, x), half, value);
}

// The place of row i among a fit's `train` rows in ascending order of length. Ties keep their order.
static __device__ inline int position_of(const int* nonzero, int train, int i) {
    const int k = nonzero[i];
    int position = 0;
    for (int other = 0; other < train; ++other)
        position += nonzero[other] < k || (nonzero[other] == k && other < i);
    return position;
}

// The sum over a warp, in every lane.
static __device__ inline double warp_sum(double value) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        value += __shfl_xor_sync(ALL_LANES, value, distance);
    return value;
}

// The sum over a block of THREADS, in every thread. It is also a barrier.
static __device__ inline double block_sum(double value) {
    __shared__ double partial[WARPS];
    value = warp_sum(value);
    if (threadIdx.x % WARP == 0) partial[threadIdx.x / WARP] = value;
    __syncthreads();
    double sum = 0;
    for (int w = 0; w < WARPS; ++w) sum += partial[w];
    __syncthreads();
    return sum;
}

#endif
