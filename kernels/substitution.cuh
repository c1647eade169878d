// What a block needs to solve one fit: triangular solves, and products of Q and a vector.
// Every helper ends with a barrier, and returns one value to all threads.
// Loops say how far to unroll: left to itself, the compiler for sm_100 and later spills registers.
#ifndef WESE_SUBSTITUTION
#define WESE_SUBSTITUTION
#include "common.cuh"

#define STRIP 2  // warps' widths of Q that `project` takes at a time

struct Rows {  // consecutive rows of a fit's Q, in staircase order
    const double* q;
    long long stride;
    const int* order;
    const int* lengths;
    int count;
};

struct Factor {
    const double* entries;
    long long stride;
    int size;
    __device__ double at(int row, int column) const { return entries[column * stride + row]; }
};

// A diagonal block by columns. One warp takes its pivots in turn, and must not wait for a global
// load at each; so all the threads fetch it beforehand. Inlined, that spills registers.
__shared__ double diagonal[WARP][WARP + 1];

static __device__ __noinline__ void stage_diagonal(const Factor factor, int first) {
    constexpr int EACH = WARP * WARP / THREADS;
    const int row = threadIdx.x % WARP, left = threadIdx.x / WARP * EACH;
    double fetched[EACH];
#pragma unroll
    for (int n = 0; n < EACH; ++n) {
        const bool inside = left + n <= row && first + row < factor.size;
        fetched[n] = load_if(inside, factor.entries, (first + left + n) * factor.stride + first + row);
    }
#pragma unroll
    for (int n = 0; n < EACH; ++n) diagonal[left + n][row] = fetched[n];
}

// Replaces v by inverse(L) v, and returns its squared length. One warp solves each diagonal block.
static __device__ double forward(const Factor factor, double* v) {
    double squares = 0;
    stage_diagonal(factor, 0);
    __syncthreads();
    for (int first = 0; first < factor.size; first += WARP) {
        const int width = lesser(WARP, factor.size - first), t = threadIdx.x;
        if (t < WARP) {
            double value = t < width ? v[first + t] : 0;
#pragma unroll 4
            for (int p = 0; p < width; ++p) {
                const double entry = diagonal[p][t];
                const double solved = __shfl_sync(ALL_LANES, value * entry, p);
                value = t == p ? solved : value - entry * solved;
            }
            if (t < width) v[first + t] = value;
            squares += value * value;
        }
        __syncthreads();
        stage_diagonal(factor, first + WARP);
        for (int row = first + WARP + t; row < factor.size; row += THREADS) {
            double value = v[row];
#pragma unroll 8
            for (int p = first; p < first + WARP; ++p) value -= factor.at(row, p) * v[p];
            v[row] = value;
        }
        __syncthreads();
    }
    return block_sum(squares);
}

// Replaces v by inverse(L') v.
static __device__ void backward(const Factor factor, double* v) {
    const int t = threadIdx.x, lane = t % WARP;
    for (int first = (factor.size - 1) / WARP * WARP; first >= 0; first -= WARP) {
        const int width = lesser(WARP, factor.size - first);
        stage_diagonal(factor, first);
        for (int p = first + t / WARP; p < first + width; p += THREADS / WARP) {
            double sum = 0;
#pragma unroll 4
            for (int row = first + WARP + lane; row < factor.size; row += WARP)
                sum += factor.at(row, p) * v[row];
            sum = warp_sum(sum);
            if (lane == 0) v[p] -= sum;
        }
        __syncthreads();
        if (t < WARP) {
            double value = t < width ? v[first + t] : 0;
#pragma unroll 4
            for (int p = width - 1; p >= 0; --p) {
                const double entry = diagonal[t][p];
                const double solved = __shfl_sync(ALL_LANES, value * entry, p);
                value = t == p ? solved : value - entry * solved;
            }
            if (t < width) v[first + t] = value;
        }
        __syncthreads();
    }
}

// out = from - Q[:, start:stop] w[start:stop], a warp to a row.
static __device__ void subtract(
    const Rows rows, int start, int stop, const double* w, const double* from, double* out) {
    const int lane = threadIdx.x % WARP;
    for (int i = threadIdx.x / WARP; i < rows.count; i += THREADS / WARP) {
        const double* row = rows.q + rows.order[i] * rows.stride;
        const int end = lesser(stop, rows.lengths[i]);
        double sum = 0;
#pragma unroll 4
        for (int column = start + lane; column < end; column += WARP) sum += row[column] * w[column];
        sum = warp_sum(sum);
        if (lane == 0) out[i] = from[i] - sum;
    }
    __syncthreads();
}

// out[start:stop] += Q[:, start:stop]' v; then, if it is given, residual -= Q[:, start:stop] out.
// Both are done a strip of columns at a time, so that the second finds its part of Q in the cache.
static __device__ void project(
    const Rows rows, int start, int stop, const double* v, double* out, double* residual) {
    __shared__ double partial[THREADS / WARP][STRIP][WARP];
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    for (int left = start + lane; left - lane < stop; left += STRIP * WARP) {
        const auto entry = [&](int i, int j) {
            const int column = left + j * WARP;
            return load_if(column < lesser(stop, rows.lengths[i]), rows.q, rows.order[i] * rows.stride + column);
        };
        double sums[STRIP] = {};
#pragma unroll 4
        for (int i = warp; i < rows.count; i += THREADS / WARP)
            for (int j = 0; j < STRIP; ++j) sums[j] += entry(i, j) * v[i];
        for (int j = 0; j < STRIP; ++j) partial[warp][j][lane] = sums[j];
        __syncthreads();
        for (int j = 0; j < STRIP; ++j) {
            sums[j] = 0;
            for (int w = 0; w < THREADS / WARP; ++w) sums[j] += partial[w][j][lane];
            sums[j] += load_if(left + j * WARP < stop, out, left + j * WARP);
        }
        __syncthreads();
        for (int j = 0; j < STRIP; ++j)
            if (warp == 0 && left + j * WARP < stop) out[left + j * WARP] = sums[j];
#pragma unroll 2
        for (int i = warp; residual && i < rows.count; i += THREADS / WARP) {
            double sum = 0;
            for (int j = 0; j < STRIP; ++j) sum += entry(i, j) * sums[j];
            sum = warp_sum(sum);
            if (lane == 0) residual[i] -= sum;
        }
    }
    __syncthreads();
}

static __device__ double squares_of(const double* v, int count) {
    double squares = 0;
#pragma unroll 2
    for (int i = threadIdx.x; i < count; i += THREADS) squares += v[i] * v[i];
    return block_sum(squares);
}

static __device__ inline double length_of(const double* v, int count) { return sqrt(squares_of(v, count)); }

#endif
