// Ridge fits by conjugate gradients, with no Gram matrix of Q: see docs/method.md.
//
// A pass over Q is two kernels of many blocks, which a fit's ridges share. Between passes a block
// advances each ridge. The host launches as many passes as may be needed and never waits, and a
// ridge that has converged is no longer `active`.
//
// What belongs to a ridge of a fit is at its `slot`, ridge x fits + fit. `weights` and `changes`
// are (ridges, columns of all the fits).
#include "substitution.cuh"

enum Vector { RESIDUAL, STEP, DIRECTION, DUAL };
static_assert(DUAL + 1 == ROW_VECTORS, "the host makes room for each");

// One of a slot's vectors along Q's rows. STEP also holds the product of a pass.
template <typename Number>
static __device__ inline Number* vector_of(Number* vectors, long long slot, int train, Vector which) {
    return vectors + (slot * ROW_VECTORS + which) * train;
}

// The columns in each group of a Q of `count` columns.
static __device__ inline int group_size(int count) {
    constexpr int MOST = MOST_GROUPS * GROUP_STEP;
    return GROUP_STEP * greater((count - SMOOTH_HEAD + MOST - 1) / MOST, 1);
}

// Fills S (fits, train, SMOOTH_COLUMNS): each row's head, then each group's mean and slope. It is
// described as a tall block, so that `gram` and `cholesky` can take it: `order` and `lengths` have
// `side` entries for each fit. Grid: (train / warps, fits).
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_PER_SM) fill_smooth(
    const int* __restrict__ admission, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q, int train,
    const int* __restrict__ nonzero, const double* __restrict__ squares, int side,
    double* __restrict__ smooth, int* __restrict__ order, int* __restrict__ lengths,
    int* __restrict__ shapes, double* __restrict__ traces) {
    const long long fit = blockIdx.y, i = blockIdx.x * WARPS + threadIdx.x / WARP;
    if (passed_over(admission[fit])) return;
    const int count = counts[fit], size = group_size(count), lane = threadIdx.x % WARP;
    const int groups = (greater(count - SMOOTH_HEAD, 0) + size - 1) / size;
    const int used = SMOOTH_HEAD + 2 * groups;
    if (blockIdx.x == 0) {
        double trace = 0;
        for (int row = threadIdx.x; row < train; row += THREADS) trace += squares[fit * train + row];
        trace = block_sum(trace);
        if (threadIdx.x == 0) {
            shapes += SHAPE_FIELDS * fit;
            shapes[0] = train, shapes[1] = used, shapes[2] = 0, shapes[3] = used, shapes[4] = 0;
            traces[fit] = trace;
        }
    }
    if (i >= train) return;

    const int length = nonzero[fit * train + i];
    q += q_offsets[fit] + i * count, smooth += (fit * train + i) * SMOOTH_COLUMNS;
    if (lane == 0) order[fit * side + i] = i, lengths[fit * side + i] = used;
    if (lane < SMOOTH_HEAD) smooth[lane] = load_if(lane < length, q, lane);
    for (int group = lane; group < groups; group += WARP) {
        const int left = SMOOTH_HEAD + group * size;
        const double width = lesser(size, count - left), middle = (width - 1) / 2;
        double mean = 0, slope = 0;
#pragma unroll 4
        for (int column = left; column < lesser(left + size, length); ++column) {
            mean += q[column];
            slope += q[column] * (column - left - middle);
        }
        smooth[SMOOTH_HEAD + 2 * group] = mean * rsqrt(width);
        smooth[SMOOTH_HEAD + 2 * group + 1] = slope * rsqrt(fmax(width * (width * width - 1) / 12, 0.5));  // a lone column's is 0
    }
}

// The ridge that is the kth of this block's. Past the last, the last stands in, and is not stored.
static __device__ inline long long ridge_at(int k, int ridges) {
    return lesser(blockIdx.z * RIDGES_AT_ONCE + k, ridges - 1);
}

static __device__ inline bool is_stored(int k, int ridges, const int* active) {
    return blockIdx.z * RIDGES_AT_ONCE + k < ridges && active[ridge_at(k, ridges) * gridDim.y + blockIdx.y];
}

static __device__ inline bool is_any_stored(int ridges, const int* active) {
    bool found = false;
    for (int k = 0; k < RIDGES_AT_ONCE; ++k) found |= is_stored(k, ridges, active);
    return found;
}

// changes = Q' direction. Grid: (most columns / WARP, fits, ridges / RIDGES_AT_ONCE).
extern "C" __global__ void __launch_bounds__(THREADS, 2) project_rows(
    const int* __restrict__ active, int ridges, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q, int train,
    const int* __restrict__ nonzero, const double* __restrict__ vectors, int all_columns,
    double* __restrict__ changes) {
    __shared__ double partial[WARPS][RIDGES_AT_ONCE][WARP];
    const long long fit = blockIdx.y, count = counts[fit];
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP, column = blockIdx.x * WARP + lane;
    if (column - lane >= count || !is_any_stored(ridges, active)) return;
    q += q_offsets[fit], nonzero += fit * train;

    const double* directions[RIDGES_AT_ONCE];
    double sums[RIDGES_AT_ONCE] = {};
#pragma unroll
    for (int k = 0; k < RIDGES_AT_ONCE; ++k)
        directions[k] = vector_of(vectors, ridge_at(k, ridges) * gridDim.y + fit, train, DIRECTION);
#pragma unroll 4
    for (int i = warp; i < train; i += WARPS) {
        const double entry = load_if(column < nonzero[i], q, i * count + column);
#pragma unroll
        for (int k = 0; k < RIDGES_AT_ONCE; ++k) sums[k] = fma(entry, directions[k][i], sums[k]);
    }
#pragma unroll
    for (int k = 0; k < RIDGES_AT_ONCE; ++k) partial[warp][k][lane] = sums[k];
    __syncthreads();  // before a warp adds up each ridge's parts
    if (warp >= RIDGES_AT_ONCE || column >= count || !is_stored(warp, ridges, active)) return;
    double sum = 0;
    for (int w = 0; w < WARPS; ++w) sum += partial[w][warp][lane];
    changes[ridge_at(warp, ridges) * all_columns + q_offsets[fit] / train + column] = sum;
}

// step = Q changes, a warp to a row. Grid: (train / warps, fits, ridges / RIDGES_AT_ONCE).
extern "C" __global__ void __launch_bounds__(THREADS, 2) multiply_rows(
    const int* __restrict__ active, int ridges, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, const double* __restrict__ q, int train,
    const int* __restrict__ nonzero, const double* __restrict__ changes, int all_columns,
    double* __restrict__ vectors) {
    const long long fit = blockIdx.y, i = blockIdx.x * WARPS + threadIdx.x / WARP;
    if (i >= train || !is_any_stored(ridges, active)) return;
    const int length = nonzero[fit * train + i], lane = threadIdx.x % WARP;
    q += q_offsets[fit] + i * counts[fit], changes += q_offsets[fit] / train;

    double sums[RIDGES_AT_ONCE] = {};
#pragma unroll 4
    for (int column = lane; column < length; column += WARP) {
#pragma unroll
        for (int k = 0; k < RIDGES_AT_ONCE; ++k)
            sums[k] = fma(q[column], changes[ridge_at(k, ridges) * all_columns + column], sums[k]);
    }
#pragma unroll
    for (int k = 0; k < RIDGES_AT_ONCE; ++k) {
        const double sum = warp_sum(sums[k]);
        if (lane == 0 && is_stored(k, ridges, active))
            vector_of(vectors, ridge_at(k, ridges) * gridDim.y + fit, train, STEP)[i] = sum;
    }
}

// step = shift x inverse(SS' + shift) residual, by Woodbury's identity.
static __device__ void precondition(const Rows smooth, const Factor factor, const double* residual, double* step) {
    __shared__ double small[SMOOTH_COLUMNS];
    if (threadIdx.x < SMOOTH_COLUMNS) small[threadIdx.x] = 0;
    __syncthreads();
    project(smooth, 0, factor.size, residual, small, nullptr);
    forward(factor, small);
    backward(factor, small);
    subtract(smooth, 0, factor.size, small, residual, step);
}

// Starts each ridge, if `passes` is 0, or takes the step that the last pass has prepared. Then it
// either sets the next direction, or stops the ridge and gives its sensitivity, which is NaN until
// then. The fits' targets lie `hs_stride` apart in `hs`. Grid: (fits, ridges).
extern "C" __global__ void __launch_bounds__(THREADS, 2) advance_ridges(
    int passes, const int* __restrict__ status, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, int train, int side, const double* __restrict__ smooth,
    const int* __restrict__ order, const int* __restrict__ lengths, const int* __restrict__ shapes,
    const double* __restrict__ traces, const double* __restrict__ ridges,
    const double* __restrict__ factors, const double* __restrict__ hs, int hs_stride,
    double hs_length, const double* __restrict__ changes, int all_columns, double* vectors, double* weights,
    double* bounds, int* active, double* sensitivity) {
    const long long fit = blockIdx.x, slot = blockIdx.y * (long long)gridDim.x + fit;
    const bool goes_on = passes ? active[slot] : status[slot] == SOLVED;
    if (!passes && threadIdx.x == 0) active[slot] = goes_on, sensitivity[slot] = nan("");
    if (!goes_on) return;
    const int count = counts[fit];
    const long long first_column = blockIdx.y * (long long)all_columns + q_offsets[fit] / train;
    const double trace = traces[fit], shift = ridges[blockIdx.y] * trace, *change = changes + first_column;
    double *residual = vector_of(vectors, slot, train, RESIDUAL), *step = vector_of(vectors, slot, train, STEP);
    double *direction = vector_of(vectors, slot, train, DIRECTION), *dual = vector_of(vectors, slot, train, DUAL);
    double* w = weights + first_column;

    const double last_bound = passes ? bounds[slot] : 1;
    if (passes) {
        const double length = last_bound / (squares_of(change, count) + shift * squares_of(direction, train));
#pragma unroll 1
        for (int column = threadIdx.x; column < count; column += THREADS) w[column] += length * change[column];
#pragma unroll 2
        for (int i = threadIdx.x; i < train; i += THREADS) {
            dual[i] += length * direction[i];
            residual[i] -= length * (step[i] + shift * direction[i]);
        }
    } else {
#pragma unroll 1
        for (int column = threadIdx.x; column < count; column += THREADS) w[column] = 0;
#pragma unroll 1
        for (int i = threadIdx.x; i < train; i += THREADS) residual[i] = hs[fit * hs_stride + i], direction[i] = dual[i] = 0;
    }

    const Rows rows{smooth + fit * train * SMOOTH_COLUMNS, SMOOTH_COLUMNS, order + fit * side, lengths + fit * side, train};
    const Factor factor{factors + slot * SMOOTH_COLUMNS * SMOOTH_COLUMNS, SMOOTH_COLUMNS, shape_of(shapes, fit).split};
    precondition(rows, factor, residual, step);
    double bound = 0;
#pragma unroll 2
    for (int i = threadIdx.x; i < train; i += THREADS) bound += residual[i] * step[i];
    bound = block_sum(bound) / shift;

    const double size = sqrt(trace * squares_of(w, count)), allowed = ITERATION_TOLERANCE * fmin(size, hs_length);
    if (fmax(bound, -bound) * trace <= allowed * allowed) {
        const double residual_term = size == 0 ? 0 : trace * length_of(dual, train) / size;
        if (threadIdx.x > 0) return;
        sensitivity[slot] = EPSILON * (rsqrt(ridges[blockIdx.y]) + residual_term + size / hs_length);
        active[slot] = 0;
        return;
    }
    const double of_step = 1 / shift, of_last = bound / last_bound;
#pragma unroll 2
    for (int i = threadIdx.x; i < train; i += THREADS) direction[i] = of_step * step[i] + of_last * direction[i];
    if (threadIdx.x == 0) bounds[slot] = bound;
}
