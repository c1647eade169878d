// A blocked, left-looking Cholesky factorisation of each fit's Gram blocks, with a checked pivot.
#include "common.cuh"

#define PANEL 16  // columns that a thread holds in registers, for its row
#define PANEL_DEPTH 64  // earlier columns that are staged in shared memory at a time

// Factors the size x size `matrix` + shift * I. The factor's diagonal holds reciprocals. Returns
// false, in every thread, at a pivot lost to rounding. A diagonal entry of 0 is taken as `if_empty`.
static __device__ bool factor_block(
    const double* __restrict__ matrix, int size, long long stride, double shift, double if_empty,
    double* factor) {
    __shared__ double earlier[PANEL_DEPTH][PANEL];  // the panel's own rows of the factor so far
    __shared__ double corner[PANEL][PANEL];   // its diagonal block, as [column][row]
    __shared__ int failed;
    const int t = threadIdx.x;

    for (int first = 0; first < size; first += PANEL) {
        const int width = lesser(PANEL, size - first);
        for (int top = first; top < size; top += THREADS) {
            const int row = top + t;
            double values[PANEL];
#pragma unroll
            for (int p = 0; p < PANEL; ++p)
                values[p] = row < size && first + p <= row ? matrix[(first + p) * stride + row] : 0;

            for (int base = 0; base < first; base += PANEL_DEPTH) {
                const int depth = lesser(PANEL_DEPTH, first - base);
                __syncthreads();
                for (int e = t; e < depth * PANEL; e += THREADS) {
                    const int k = e / PANEL, p = e % PANEL;
                    earlier[k][p] = p < width ? factor[(base + k) * stride + first + p] : 0;
                }
                __syncthreads();
                if (row >= size) continue;
#pragma unroll 4
                for (int k = 0; k < depth; ++k) {
                    const double own = factor[(base + k) * stride + row];
#pragma unroll
                    for (int p = 0; p < PANEL; ++p) values[p] -= own * earlier[k][p];
                }
            }

            // The first warp holds the diagonal block, and factors it in its registers.
            if (top == first) {
                if (t < WARP) {
                    const double diagonal_entry = load_if(t < width, matrix, row * stride + row);
                    const double added = diagonal_entry == 0 ? shift + if_empty : shift;
                    const double smallest = SMALLEST_PIVOT * (diagonal_entry + added);
                    bool lost = false;
#pragma unroll
                    for (int p = 0; p < PANEL; ++p) {
                        const double pivot = __shfl_sync(ALL_LANES, values[p] + added, p);
                        const double inverse = p < width ? rsqrt(pivot) : 0;
                        lost |= t == p && p < width && !(pivot > smallest);
                        values[p] = t == p ? inverse : values[p] * inverse;
#pragma unroll
                        for (int later = p + 1; later < PANEL; ++later)
                            values[later] -= values[p] * __shfl_sync(ALL_LANES, values[p], later);
                        if (t < PANEL) corner[p][t] = values[p];
                    }
                    const unsigned votes = __ballot_sync(ALL_LANES, lost);
                    if (t == 0) failed = votes != 0;
                }
                __syncthreads();
                if (failed) return false;
            }
            if (row < size && row >= first + WARP) {
#pragma unroll
                for (int p = 0; p < PANEL; ++p) {
                    values[p] *= corner[p][p];
#pragma unroll
                    for (int later = p + 1; later < PANEL; ++later)
                        values[later] -= values[p] * corner[p][later];
                }
            }
#pragma unroll
            for (int p = 0; p < PANEL; ++p)
                if (row < size && first + p <= row) factor[(first + p) * stride + row] = values[p];
        }
    }
    __syncthreads();
    return true;
}

// Factors each fit's blocks with each of the `ridges`, whose factors lie `ridge_stride` apart. Sets
// status (ridges, fits): the fit's admission, or DOUBTFUL if it has no factor. Grid: (fits, ridges).
extern "C" __global__ void __launch_bounds__(THREADS, 2) cholesky(
    const int* __restrict__ admission, const int* __restrict__ counts, int train,
    const int* __restrict__ shapes, const double* __restrict__ traces,
    const double* __restrict__ ridges, const long long* __restrict__ gram_offsets,
    const double* __restrict__ grams, int ridge_stride, double* factors, int* __restrict__ status) {
    const int fit = blockIdx.x;
    int outcome = admission[fit];
    if (outcome == SETTLED) return;
    if (!passed_over(outcome)) {
        const Shape shape = shape_of(shapes, fit);
        const long long stride = lesser(train, counts[fit]);
        for (int wide = 0; wide < 2 && outcome == SOLVED; ++wide) {
            const long long start = gram_offsets[fit] + wide * shape.split * (stride + 1);
            const int size = wide ? shape.wide_rows : shape.split;
            double* factor = factors + blockIdx.y * (long long)ridge_stride + start;
            // A column that is empty in all of Q, as it can be without ordering, keeps a weight of 0.
            const double if_empty = shape.wide_rows == 0 ? traces[fit] : 0;
            if (!factor_block(grams + start, size, stride, ridges[blockIdx.y] * traces[fit], if_empty, factor))
                outcome = DOUBTFUL;
        }
    }
    if (threadIdx.x == 0) status[blockIdx.y * (long long)gridDim.x + fit] = outcome;
}
