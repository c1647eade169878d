// The two halves of the pseudoinverse, from their Cholesky factors, with refinement against Q.
// A block solves one fit, and its helpers keep the rules of those in the header.
#include "substitution.cuh"

#define SOLVES_PER_SM 2  // with the 80 registers that three would leave, it spills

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
// them (docs/method.md), or NaN if there is no answer. The fits' targets lie `hs_stride` apart in
// `hs`. `scratch` is (fits, 3, train). Grid: (fits).
extern "C" __global__ void __launch_bounds__(THREADS, SOLVES_PER_SM) solve(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ noise,
    const double* __restrict__ q, int train, const int* __restrict__ order,
    const int* __restrict__ lengths, const int* __restrict__ shapes,
    const double* __restrict__ traces, double ridge, const long long* __restrict__ gram_offsets,
    const double* __restrict__ factors, const double* __restrict__ hs, int hs_stride,
    double hs_length, const double* __restrict__ probe, double* scratch, double* weights,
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
    for (int i = threadIdx.x; i < train; i += THREADS) target[i] = hs[fit * hs_stride + order[i]];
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
