// `gram` on the float64 tensor cores.
#include "gram.cuh"

// Adds the product of an 8 x 4 matrix A and a 4 x 8 matrix B to 8 x 8 sums. A lane gives
// A[lane / 4][lane % 4] and B[lane % 4][lane / 4]. It holds two sums of row lane / 4: those of
// column 2 (lane % 4) and of the next column.
static __device__ inline void add_product(double a, double b, double* sums) {
    asm volatile("mma.sync.aligned.m8n8k4.row.col.f64.f64.f64.f64 {%0, %1}, {%2}, {%3}, {%0, %1};"
                 : "+d"(sums[0]), "+d"(sums[1]) : "d"(a), "d"(b));
}

// Adds two such products, which share B. From sm_90 on, one instruction takes both at twice the rate.
static __device__ inline void add_two_products(double upper_a, double lower_a, double b, double* upper, double* lower) {
#if __CUDA_ARCH__ >= 900
    asm volatile("mma.sync.aligned.m16n8k4.row.col.f64.f64.f64.f64 {%0, %1, %2, %3}, {%4, %5}, {%6}, {%0, %1, %2, %3};"
                 : "+d"(upper[0]), "+d"(upper[1]), "+d"(lower[0]), "+d"(lower[1])
                 : "d"(upper_a), "d"(lower_a), "d"(b));
#else
    add_product(upper_a, b, upper);
    add_product(lower_a, b, lower);
#endif
}

// A warp has a quarter of the tile, as 4 x 4 of the products that `add_product` describes.
struct TensorSums {
    static constexpr int TILE = TENSOR_TILE, BLOCK = TENSOR_THREADS, ROWS = 4, COLUMNS = 8;
    static_assert(TILE == 2 * WARP && BLOCK == 4 * WARP, "a warp for each quarter");
    using Term = double;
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
            for (int i = 0; i < 4; i += 2) {
#pragma unroll
                for (int j = 0; j < 4; ++j) add_two_products(a[i], a[i + 1], b[j], &sums[i][2 * j], &sums[i + 1][2 * j]);
            }
        }
    }
};

// Older cards lack the instruction, and are never asked to run this.
extern "C" __global__ void __launch_bounds__(TENSOR_THREADS, 2) gram_tensor(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q,
    const double* __restrict__ smooth, int train, const int* __restrict__ order,
    const int* __restrict__ lengths, const int* __restrict__ shapes,
    const long long* __restrict__ gram_offsets, double* __restrict__ grams) {
#if __CUDA_ARCH__ >= 800
    __shared__ Staging<TensorSums> staging;
    float64_tile(
        admission, counts, q_offsets, q, smooth, train, order, lengths, shapes, gram_offsets, grams, staging);
#endif
}
