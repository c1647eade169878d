// The lower triangles of each fit's two Gram blocks: T'T of the tall block and W W' of the wide.
#include "common.cuh"

#define GRAM_DEPTH 16  // terms of the sum that are staged in shared memory at a time

// Each thread's entries of a tile, summed by multiply-adds.
struct PlainSums {
    static constexpr int TILE = GRAM_TILE, BLOCK = GRAM_THREADS, SIDE = 8, OWN = TILE / SIDE;
    static_assert(SIDE * SIDE == BLOCK, "a thread for each OWN x OWN patch");
    static constexpr int ROWS = OWN, COLUMNS = OWN;
    double sums[ROWS][COLUMNS];

    static __device__ int row(int i) { return threadIdx.x % SIDE + i * SIDE; }
    static __device__ int column(int j) { return threadIdx.x / SIDE + j * SIDE; }

    __device__ void add(const double (*down)[TILE + 1], const double (*across)[TILE + 1], int, int) {
#pragma unroll 4
        for (int k = 0; k < GRAM_DEPTH; ++k) {
#pragma unroll
            for (int i = 0; i < ROWS; ++i) {
#pragma unroll
                for (int j = 0; j < COLUMNS; ++j) sums[i][j] += down[k][row(i)] * across[k][column(j)];
            }
        }
    }
};

// The same on the float64 tensor cores. A warp has a quarter of the tile, as 4 x 4 products of 8 x 8.
// In each, a lane gives A[lane / 4][lane % 4] and B[lane % 4][lane / 4], and holds the sums of row
// lane / 4 and columns 2 (lane % 4) and the next.
struct TensorSums {
    static constexpr int TILE = TENSOR_TILE, BLOCK = TENSOR_THREADS, ROWS = 4, COLUMNS = 8;
    static_assert(TILE == 2 * WARP && BLOCK == 4 * WARP, "a warp for each quarter");
    double sums[ROWS][COLUMNS];

    static __device__ int top() { return threadIdx.x / WARP % 2 * WARP; }
    static __device__ int left() { return threadIdx.x / WARP / 2 * WARP; }
    static __device__ int row(int i) { return top() + 8 * i + threadIdx.x % WARP / 4; }
    static __device__ int column(int j) { return left() + j / 2 * 8 + threadIdx.x % 4 * 2 + j % 2; }

    // The tile has `rows` rows in the matrix, and its top lies `below` under the diagonal.
    __device__ void add(const double (*down)[TILE + 1], const double (*across)[TILE + 1], int rows, int below) {
        if (top() >= rows || left() > below + top()) return;
#pragma unroll
        for (int step = 0; step < GRAM_DEPTH / 4; ++step) {
            // Any four terms may go together. These fall in different banks.
            const int k = threadIdx.x % 4 * (GRAM_DEPTH / 4) + step;
            double a[4], b[4];
#pragma unroll
            for (int i = 0; i < 4; ++i)
                a[i] = down[k][row(i)], b[i] = across[k][left() + 8 * i + threadIdx.x % WARP / 4];
#pragma unroll
            for (int n = 0; n < 16; ++n) {
                double &even = sums[n / 4][n % 4 * 2], &odd = sums[n / 4][n % 4 * 2 + 1];
                const double x = a[n / 4], y = b[n % 4];
                asm volatile("mma.sync.aligned.m8n8k4.row.col.f64.f64.f64.f64 {%0, %1}, {%2}, {%3}, {%0, %1};"
                             : "+d"(even), "+d"(odd) : "d"(x), "d"(y));
            }
        }
    }
};

// A block computes one square tile. Rows ascend in length, so a wide tile's sum stops at the longest
// row on its short side: the staircase's zeros cost nothing.
// Grid: (tiles of the largest lower triangle, fits, 2 for tall and wide).
template <typename Sums>
static __device__ inline void gram_tile(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q, int train,
    const int* __restrict__ order, const int* __restrict__ lengths, const int* __restrict__ shapes,
    const long long* __restrict__ gram_offsets, double* __restrict__ grams,
    double (*staged)[GRAM_DEPTH][Sums::TILE + 1], long long (*starts)[Sums::TILE], int (*ends)[Sums::TILE]) {
    constexpr int TILE = Sums::TILE, BLOCK = Sums::BLOCK;
    constexpr int FETCHED = GRAM_DEPTH * TILE / BLOCK;  // by a thread, for each side of a stage
    const long long fit = blockIdx.y, count = counts[fit];
    if (rejected(admission[fit])) return;
    const Shape shape = shape_of(shapes, fit);
    const bool wide = blockIdx.z == 1;
    const int size = wide ? shape.wide_rows : shape.split;
    int across = blockIdx.x, down = 0;
    while (across > down) across -= ++down;
    const int top = down * TILE, left = across * TILE;
    if (top >= size) return;

    q += q_offsets[fit];
    order += fit * train, lengths += fit * train;
    int begin = 0, end = shape.tall_rows;
    if (wide) {
        begin = shape.split;
        end = lengths[shape.tall_rows + lesser(left + TILE, size) - 1];
        for (int t = threadIdx.x; t < 2 * TILE; t += BLOCK) {
            const int side = t / TILE, row = (side ? left : top) + t % TILE;
            starts[side][t % TILE] = row < size ? order[shape.tall_rows + row] * count : 0;
            ends[side][t % TILE] = row < size ? lengths[shape.tall_rows + row] : 0;
        }
    }

    // A stage goes to registers first, while the one before is multiplied. A load that went straight
    // to shared memory would wait for the last, and so cost a whole memory latency each.
    // Neighbouring threads read neighbouring entries of a row of Q, in either block.
    double fetched[2][FETCHED];
    const auto fetch = [&](int base) {
        if (wide) {
            const int k = base + threadIdx.x % GRAM_DEPTH;
#pragma unroll
            for (int n = 0; n < 2 * FETCHED; ++n) {
                const int side = n / FETCHED, e = (n % FETCHED * BLOCK + threadIdx.x) / GRAM_DEPTH;
                fetched[side][n % FETCHED] = load_if(k < ends[side][e], q, starts[side][e] + k);
            }
        } else {
#pragma unroll
            for (int n = 0; n < FETCHED; ++n) {
                const int k = base + (n * BLOCK + threadIdx.x) / TILE;
                const int row = lesser(k, end - 1), length = k < end ? lengths[row] : 0;
                const long long start = order[row] * count;
#pragma unroll
                for (int side = 0; side < 2; ++side) {
                    const int column = (side ? left : top) + threadIdx.x % TILE;
                    fetched[side][n] = load_if(column < length, q, start + column);
                }
            }
        }
    };

    Sums own = {};
    __syncthreads();
    fetch(begin);
    for (int base = begin; base < end; base += GRAM_DEPTH) {
#pragma unroll
        for (int n = 0; n < 2 * FETCHED; ++n) {
            const int t = n % FETCHED * BLOCK + threadIdx.x;
            const int k = wide ? t % GRAM_DEPTH : t / TILE, e = wide ? t / GRAM_DEPTH : t % TILE;
            staged[n / FETCHED][k][e] = fetched[n / FETCHED][n % FETCHED];
        }
        __syncthreads();
        if (base + GRAM_DEPTH < end) fetch(base + GRAM_DEPTH);
        own.add(staged[0], staged[1], size - top, top - left);
        __syncthreads();  // before the next stage replaces this one
    }

    const long long stride = lesser(train, (int)count);
    double* out = grams + gram_offsets[fit] + (wide ? shape.split * (stride + 1) : 0);
#pragma unroll
    for (int i = 0; i < Sums::ROWS; ++i) {
#pragma unroll
        for (int j = 0; j < Sums::COLUMNS; ++j) {
            const int row = top + Sums::row(i), column = left + Sums::column(j);
            if (row < size && column <= row) out[column * stride + row] = own.sums[i][j];
        }
    }
}

// `staged` is padded against bank conflicts.
#define GRAM_WITH(Sums)                                                                             \
    __shared__ double staged[2][GRAM_DEPTH][Sums::TILE + 1];                                        \
    __shared__ long long starts[2][Sums::TILE];                                                     \
    __shared__ int ends[2][Sums::TILE];                                                             \
    gram_tile<Sums>(admission, counts, q_offsets, q, train, order, lengths, shapes, gram_offsets,   \
                    grams, staged, starts, ends)

extern "C" __global__ void __launch_bounds__(GRAM_THREADS, 6) gram(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q, int train,
    const int* __restrict__ order, const int* __restrict__ lengths, const int* __restrict__ shapes,
    const long long* __restrict__ gram_offsets, double* __restrict__ grams) {
    GRAM_WITH(PlainSums);
}

// Older cards lack the instruction, and are never asked to run this.
extern "C" __global__ void __launch_bounds__(TENSOR_THREADS, 2) gram_tensor(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q, int train,
    const int* __restrict__ order, const int* __restrict__ lengths, const int* __restrict__ shapes,
    const long long* __restrict__ gram_offsets, double* __restrict__ grams) {
#if __CUDA_ARCH__ >= 800
    GRAM_WITH(TensorSums);
#endif
}
