// What a block needs to solve one fit: triangular solves, and products of Q and a vector.
// Every helper ends with a barrier, and returns one value to all threads.
// Loops say how far to unroll: left to itself, the compiler for sm_100 and later spills registers.
#ifndef WESE_SUBSTITUTION
#define WESE_SUBSTITUTION
#include "common.cuh"

#define STRIP 2  // warps' widths of Q that `project` takes at a time
#define BATCH 8  // rows of a strip that a warp loads together, so that it waits for memory only once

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
        for (int p = first + t / WARP; p < first + width; p += WARPS) {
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
    for (int i = threadIdx.x / WARP; i < rows.count; i += WARPS) {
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

// Sums each of BATCH values over a warp, and returns the sum of values[lane / (WARP / BATCH)].
// At each step a lane keeps half of its values and sends the rest, so this takes far fewer
// shuffles than a `warp_sum` of each value.
static __device__ inline double warp_sums(double (&values)[BATCH]) {
#pragma unroll
    for (int distance = WARP / 2, half = BATCH / 2; distance > 0; distance /= 2, half /= 2) {
        const bool keeps_upper = threadIdx.x & distance;
#pragma unroll
        for (int n = 0; n < half; ++n) {
            const double kept = keeps_upper ? values[n + half] : values[n];
            const double sent = keeps_upper ? values[n] : values[n + half];
            values[n] = kept + __shfl_xor_sync(ALL_LANES, sent, distance);
        }
        if (half == 0) values[0] += __shfl_xor_sync(ALL_LANES, values[0], distance);
    }
    return values[0];
}

// Loads a lane's entries of one strip, from column `left` on, in the rows first + n WARPS. Past the
// last row, the last row is loaded again.
static __device__ inline void load_batch(const Rows rows, int first, int left, int stop, double (&entries)[BATCH][STRIP]) {
#pragma unroll
    for (int n = 0; n < BATCH; ++n) {
        const int i = lesser(first + n * WARPS, rows.count - 1), end = lesser(stop, rows.lengths[i]);
        for (int j = 0; j < STRIP; ++j) {
            const int column = left + j * WARP;
            entries[n][j] = load_if(column < end, rows.q, rows.order[i] * rows.stride + column);
        }
    }
}

// out[start:stop] += Q[:, start:stop]' v; then, if it is given, residual -= Q[:, start:stop] out.
// Both are done a strip of columns at a time, so that the second finds its part of Q in the cache.
static __device__ void project(
    const Rows rows, int start, int stop, const double* v, double* out, double* residual) {
    __shared__ double partial[WARPS][STRIP][WARP];
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    for (int left = start + lane; left - lane < stop; left += STRIP * WARP) {
        double entries[BATCH][STRIP], sums[STRIP] = {};
#pragma unroll 1
        for (int first = warp; first < rows.count; first += BATCH * WARPS) {
            load_batch(rows, first, left, stop, entries);
#pragma unroll
            for (int n = 0; n < BATCH; ++n) {
                const int i = first + n * WARPS;
                const double weight = load_if(i < rows.count, v, i);
                for (int j = 0; j < STRIP; ++j) sums[j] += entries[n][j] * weight;
            }
        }
        for (int j = 0; j < STRIP; ++j) partial[warp][j][lane] = sums[j];
        __syncthreads();
        for (int j = 0; j < STRIP; ++j) {
            sums[j] = 0;
            for (int w = 0; w < WARPS; ++w) sums[j] += partial[w][j][lane];
            sums[j] += load_if(left + j * WARP < stop, out, left + j * WARP);
        }
        __syncthreads();
        for (int j = 0; j < STRIP; ++j)
            if (warp == 0 && left + j * WARP < stop) out[left + j * WARP] = sums[j];
#pragma unroll 1
        for (int first = warp; residual && first < rows.count; first += BATCH * WARPS) {
            // The row whose product `warp_sums` gives to this lane. One lane stores each row.
            const int own = first + lane / (WARP / BATCH) * WARPS;
            const bool stores = lane % (WARP / BATCH) == 0 && own < rows.count;
            const double before = load_if(stores, residual, own);
            load_batch(rows, first, left, stop, entries);
            double products[BATCH] = {};
#pragma unroll
            for (int n = 0; n < BATCH; ++n)
                for (int j = 0; j < STRIP; ++j) products[n] += entries[n][j] * sums[j];
            const double product = warp_sums(products);
            if (stores) residual[own] = before - product;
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
