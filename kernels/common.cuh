// What every kernel file shares. The host defines the guards, the status codes and the launch
// shapes (THREADS and those of the Gram kernels) on the command line, so they are written once.
//
// A chunk is a set of fits of one family. Fit f has counts[f] descriptors (the paper's R), and its
// matrices are packed without padding, at q_offsets[f] and gram_offsets[f].
#ifndef WESE_COMMON
#define WESE_COMMON

#define WARP 32
#define ALL_LANES 0xffffffffu

// How a fit's Q splits into a tall block, solved by least squares, and a wide one, solved for the
// minimum norm. Rows are taken in the order that `staircase` gives. The two Gram blocks lie along
// the diagonal of one matrix, tall first, stored by columns.
struct Shape {
    int tall_rows;  // j
    int split;      // m, the columns of the tall block
    int wide_rows;
    int widest;     // the columns in which Q is not zero
};

static __device__ inline int lesser(int a, int b) { return a < b ? a : b; }
static __device__ inline int greater(int a, int b) { return a > b ? a : b; }
static __device__ inline bool rejected(int status) { return status >= FALLING; }

// values[index], or 0. A predicated load, which the compiler can issue beside others.
static __device__ inline double load_if(bool wanted, const double* values, long long index) {
    const double* place = values + index;
    return wanted ? *place : 0;
}

static __device__ inline Shape shape_of(const int* shapes, int fit) {
    const int* s = shapes + 4 * fit;
    return Shape{s[0], s[1], s[2], s[3]};
}

// The sum over a warp, in every lane.
static __device__ inline double warp_sum(double value) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        value += __shfl_xor_sync(ALL_LANES, value, distance);
    return value;
}

// The sum over a block of THREADS, in every thread. It is also a barrier.
static __device__ inline double block_sum(double value) {
    __shared__ double partial[THREADS / WARP];
    value = warp_sum(value);
    if (threadIdx.x % WARP == 0) partial[threadIdx.x / WARP] = value;
    __syncthreads();
    double sum = 0;
    for (int w = 0; w < THREADS / WARP; ++w) sum += partial[w];
    __syncthreads();
    return sum;
}

#endif
