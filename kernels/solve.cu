// The two halves of the pseudoinverse, from their Cholesky factors, with refinement against Q.
// A block solves one fit. Every helper ends with a barrier, and returns one value to all threads.
// Loops say how far to unroll: left to itself, the compiler for sm_100 and later spills registers.
#include "common.cuh"

#define STRIP 2  // warps' widths of Q that `project` takes at a time

#if __CUDA_ARCH__ < 750 || __CUDA_ARCH__ >= 1000
#define SOLVES_PER_SM 2  // with the 80 registers that three would leave, it spills
#else
#define SOLVES_PER_SM 3
#endif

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

// An estimate of the factored block's condition number.
static __device__ double condition_of(const Factor factor, double trace, const double* probe, double* step) {
#pragma unroll 1
    for (int i = threadIdx.x; i < factor.size; i += THREADS) step[i] = probe[i];
    __syncthreads();
    return trace * forward(factor, step);
}

// Whether a correction of squared length `change` leaves an error under the tolerance.
static __device__ bool converged(double change, double size, double condition) {
    const double relative = change == 0 ? 0 : sqrt(change / size);
    return relative * fmin(1.0, fmax(relative, EPSILON * condition)) <= TOLERANCE;
}

static __device__ double length_of(const double* v, int count) {
    double squares = 0;
#pragma unroll 2
    for (int i = threadIdx.x; i < count; i += THREADS) squares += v[i] * v[i];
    return sqrt(block_sum(squares));
}

// Fills the zeroed w[:split] with the least-squares solution. Returns the length of the residual,
// or NaN if refinement does not converge.
static __device__ double solve_tall(
    const Rows rows, const Factor factor, double shift, double condition, const double* target,
    double* errors, double* step, double* w) {
    for (int round = 0; round < ROUNDS; ++round) {
#pragma unroll 1
        for (int i = threadIdx.x; i < factor.size; i += THREADS) step[i] = -shift * w[i];
        subtract(rows, 0, round ? factor.size : 0, w, target, errors);
        project(rows, 0, factor.size, errors, step, nullptr);
        forward(factor, step);
        backward(factor, step);
        double change = 0, size = 0;
#pragma unroll 1
        for (int i = threadIdx.x; i < factor.size; i += THREADS) {
            w[i] += step[i];
            change += step[i] * step[i];
            size += w[i] * w[i];
        }
        change = block_sum(change);
        size = block_sum(size);
        if (round && converged(change, size, condition)) return length_of(errors, rows.count);
    }
    return nan("");
}

// How much of an error a round may leave, for the float32 rounding of a rough Gram matrix. That is
// eps x the sum of noise^2 x inverse(G)'s diagonal. The probe estimates it, and the pivots bound it
// from below, so that no unlucky probe can hide a nearly repeated row.
static __device__ double contraction_bound(
    const Factor factor, const double* noise, const double* probe, double* step) {
    double by_pivots = 0;
#pragma unroll 1
    for (int i = threadIdx.x; i < factor.size; i += THREADS) {
        const double share = noise[i] * factor.at(i, i);
        by_pivots += share * share;
        step[i] = probe[i] * noise[i];
    }
    by_pivots = block_sum(by_pivots);
    return SINGLE_EPSILON * fmax(by_pivots, forward(factor, step));
}

// Fills the zeroed w[split:widest] with the minimum-norm Q'y for what w[:split] leaves. Returns
// the length of y, or NaN if refinement does not converge, or does so too slowly from a rough Gram
// matrix, whose contraction is at most `bound`.
static __device__ double solve_wide(
    const Rows rows, const Factor factor, const Shape shape, double shift, double condition,
    double bound, double* target, double* residual, double* step, double* w) {
    double size = 0, dual = 0, before = 0;
    if (!(bound < SLOWEST_CONTRACTION)) return nan("");
    subtract(rows, 0, shape.split, w, target, residual);
#pragma unroll 1
    for (int i = threadIdx.x; i < rows.count; i += THREADS) target[i] = residual[i];
    for (int round = 0; round < ROUNDS; ++round) {
#pragma unroll 1
        for (int i = threadIdx.x; i < rows.count; i += THREADS) step[i] = residual[i];
        __syncthreads();
        // With G = Q Q', the squared length of the correction Q' inverse(G) r is r' inverse(G) r.
        const double change = forward(factor, step);
        backward(factor, step);
#pragma unroll 1
        for (int i = threadIdx.x; i < rows.count; i += THREADS) residual[i] = target[i] -= shift * step[i];
        if (round == 0) size = change, dual = length_of(step, rows.count);
        bool last = false;
        if (round && shape.rough) {
            const double shrinking = fmax(bound, change == 0 ? 0 : sqrt(change / before));
            if (!(shrinking < SLOWEST_CONTRACTION)) break;
            last = shrinking * shrinking * change <= ROUGH_TOLERANCE * ROUGH_TOLERANCE * size;
        } else if (round) {
            last = converged(change, size, condition);
        }
        before = change;
        project(rows, shape.split, shape.widest, step, w, last ? nullptr : residual);
        if (last) return dual;
    }
    return nan("");
}

// Fills each fit's weights and their sensitivity: the relative error that rounding Q can cause in
// them (docs/method.md), or NaN if there is no answer. `scratch` is (fits, 3, train). Grid: (fits).
extern "C" __global__ void __launch_bounds__(THREADS, SOLVES_PER_SM) solve(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ noise,
    const double* __restrict__ q, int train, const int* __restrict__ order,
    const int* __restrict__ lengths, const int* __restrict__ shapes,
    const double* __restrict__ traces, double ridge, const long long* __restrict__ gram_offsets,
    const double* __restrict__ factors, const double* __restrict__ hs, double hs_length,
    const double* __restrict__ probe, double* scratch, double* weights,
    const int* __restrict__ status, double* __restrict__ sensitivity) {
    const long long fit = blockIdx.x;
    if (admission[fit] == SETTLED || status[fit] != SOLVED) return;
    const Shape shape = shape_of(shapes, fit);
    const int count = counts[fit], j = shape.tall_rows;
    const long long stride = lesser(train, count);
    const double trace = traces[fit], shift = ridge * trace;
    q += q_offsets[fit], factors += gram_offsets[fit], order += fit * train, lengths += fit * train;
    double *target = scratch + 3 * fit * train, *errors = target + train, *step = errors + train;
    double* w = weights + q_offsets[fit] / train;
#pragma unroll 1
    for (int i = threadIdx.x; i < train; i += THREADS) target[i] = hs[order[i]];
#pragma unroll 1
    for (int column = threadIdx.x; column < count; column += THREADS) w[column] = 0;

    double conditions = 0, residual_term = 0;
    if (shape.split > 0) {
        const Factor factor{factors, stride, shape.split};
        const Rows rows{q, count, order, lengths, j};
        const double condition = condition_of(factor, trace, probe, step);
        conditions += condition < LARGEST_CONDITION ? condition : nan("");
        const double aligned = fmin(sqrt(CHECKED_ENTRIES / ((double)j * shape.split)), 1.0);
        residual_term += condition * aligned * solve_tall(rows, factor, shift, condition, target, errors, step, w);
    }
    if (shape.wide_rows > 0) {
        const Factor factor{factors + shape.split * (stride + 1), stride, shape.wide_rows};
        const Rows rows{q, count, order + j, lengths + j, shape.wide_rows};
        const double condition = condition_of(factor, trace, probe, step);
        conditions += condition < LARGEST_CONDITION ? condition : nan("");
        const double bound = shape.rough ? contraction_bound(factor, noise + fit * train, probe, step) : 0;
        residual_term += trace * solve_wide(rows, factor, shape, shift, condition, bound, target + j, errors, step, w);
    }
    const double size = sqrt(trace) * length_of(w, count);
    // A solve that gave up leaves w at zero, and its NaN must not be lost.
    residual_term = size == 0 && residual_term >= 0 ? 0 : residual_term / size;
    if (threadIdx.x == 0)
        sensitivity[fit] = EPSILON * (sqrt(conditions) + residual_term + size / hs_length);
}
