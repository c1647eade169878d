// An intercept, or a constant in every entry of Q, without losing the staircase of zeros.
//
// Rotating the rows of Q and Hs together changes no solution. From the shortest row to the longest,
// each is rotated against the mean of those before it, which makes a Helmert contrast that is no
// longer than the row was. The last mean, times the root of the number of records, is the mean row.
// It takes the place of the shortest row, which has no contrast. An intercept drops it, and the full
// compensation with B < 0 adds its constant to it alone. docs/method.md has the reasoning.
#include "common.cuh"

#define ROWS_AHEAD 8  // whose entries a thread fetches together, since each rotation waits for the last

struct Rotations {  // of a fit's rows, in ascending order of length
    const int* order;
    const int* lengths;
    const double* cosines;
    const double* sines;
    int count;
};

// Turns one column into contrasts, adds their squares to `squares`, and returns the mean row's entry.
// Row i's entry is at entries[i * stride], unless the row is no longer than `column`.
static __device__ inline double rotate_column(
    const Rotations rows, int column, double* entries, long long stride, double& squares) {
    double mean = 0;
    for (int first = 0; first < rows.count; first += ROWS_AHEAD) {
        double fetched[ROWS_AHEAD];
#pragma unroll
        for (int n = 0; n < ROWS_AHEAD; ++n) {
            const int p = lesser(first + n, rows.count - 1);
            fetched[n] = load_if(column < rows.lengths[p], entries, rows.order[p] * stride);
        }
#pragma unroll
        for (int n = 0; n < ROWS_AHEAD; ++n) {
            const int p = first + n;
            if (p >= rows.count || column >= rows.lengths[p]) continue;
            const double contrast = rows.cosines[p] * fetched[n] - rows.sines[p] * mean;
            mean = rows.sines[p] * fetched[n] + rows.cosines[p] * mean;
            entries[rows.order[p] * stride] = contrast;
            squares += contrast * contrast;
        }
    }
    return mean;
}

// Turns the Q of each fit that has an intercept or a constant into contrasts, with its lengths and
// squares, and leaves the other fits' as it is. Fills `targets` (fits, train), which Q is fitted to.
// An estimate is base + (q - centres) w. `mean_rows` (fits, 2) gets that base, and the size of Q
// before its mean row was dropped, over its size after. `centres` has the columns of all the fits.
// `places` and `turns` are scratch, each (fits, 2, train). Grid: (fits).
extern "C" __global__ void __launch_bounds__(THREADS, 2) take_contrasts(
    const int* __restrict__ admission, const int* __restrict__ intercepts,
    const double* __restrict__ constants, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, double* q, int train, int* nonzero, double* squares,
    const double* __restrict__ copies, int records, const double* __restrict__ hs, int* places,
    double* turns, double* targets, double* __restrict__ centres, double* mean_rows) {
    const long long fit = blockIdx.x;
    if (passed_over(admission[fit])) return;
    const int count = counts[fit];
    const bool has_intercept = intercepts[fit];
    const double constant = constants[fit], root_of_records = sqrt(double(records));
    q += q_offsets[fit], centres += q_offsets[fit] / train, mean_rows += 2 * fit;
    nonzero += fit * train, squares += fit * train, targets += fit * train;
    for (int i = threadIdx.x; i < train; i += THREADS) targets[i] = hs[i];
    if (!has_intercept && constant == 0) {
        for (int column = threadIdx.x; column < count; column += THREADS) centres[column] = 0;
        if (threadIdx.x == 0) mean_rows[0] = 0, mean_rows[1] = 1;
        return;
    }

    int *order = places + 2 * fit * train, *lengths = order + train;
    double *cosines = turns + 2 * fit * train, *sines = cosines + train;
    for (int i = threadIdx.x; i < train; i += THREADS) {
        const int position = position_of(nonzero, train, i);
        order[position] = i, lengths[position] = nonzero[i], sines[position] = copies[i];
    }
    __syncthreads();  // before one thread counts the records that precede each row
    if (threadIdx.x == 0) {
        double before = 0;
        for (int p = 0; p < train; ++p) cosines[p] = before, before += sines[p];
    }
    __syncthreads();
    for (int p = threadIdx.x; p < train; p += THREADS) {
        const double so_far = cosines[p] + sines[p];
        cosines[p] = sqrt(cosines[p] / so_far), sines[p] = sqrt(sines[p] / so_far);
        squares[p] = 0;
    }
    __syncthreads();  // before every thread reads every rotation

    const Rotations rows{order, lengths, cosines, sines, train};
    const long long shortest = order[0];
    double contrast_squares = 0, mean_squares = 0;
    // The targets are rotated as a column -1 would be, which every row reaches.
    for (int column = int(threadIdx.x) - 1; column < count; column += THREADS) {
        const bool is_target = column < 0;
        double own_squares = 0;
        const double mean = rotate_column(rows, column, is_target ? targets : q + column, is_target ? 1 : count, own_squares);
        if (is_target) {
            targets[shortest] = has_intercept ? 0 : mean;
            mean_rows[0] = has_intercept ? mean / root_of_records : 0;
            continue;
        }
        const double raised = mean + constant * root_of_records;
        q[shortest * count + column] = raised;
        centres[column] = has_intercept ? mean / root_of_records : -constant;
        contrast_squares += own_squares, mean_squares += raised * raised;
    }
    contrast_squares = block_sum(contrast_squares);
    const double all_squares = contrast_squares + block_sum(mean_squares);
    if (threadIdx.x > 0) return;
    nonzero[shortest] = has_intercept ? 0 : count;
    squares[0] = has_intercept ? contrast_squares : all_squares;  // the solvers use only their sum
    mean_rows[1] = has_intercept && all_squares > 0 ? sqrt(all_squares / contrast_squares) : 1;
}

// Adds base - centres w to the `size` estimates from `offset` on in raw (ridges, fits, selection),
// and multiplies their sensitivity (ridges, fits) by what dropping the mean row has cost.
// Grid: (fits, ridges).
extern "C" __global__ void __launch_bounds__(THREADS) add_offsets(
    const int* __restrict__ status, const int* __restrict__ counts,
    const long long* __restrict__ q_offsets, int train, const double* __restrict__ centres,
    const double* __restrict__ mean_rows, const double* __restrict__ weights, int all_columns,
    int offset, int size, int selection, double* raw, double* sensitivity) {
    const long long fit = blockIdx.x, slot = blockIdx.y * (long long)gridDim.x + fit;
    if (status[slot] != SOLVED) return;
    const long long first_column = q_offsets[fit] / train;
    centres += first_column, weights += blockIdx.y * (long long)all_columns + first_column;
    double sum = 0;
    for (int column = threadIdx.x; column < counts[fit]; column += THREADS) sum += centres[column] * weights[column];
    const double added = mean_rows[2 * fit] - block_sum(sum);
    for (int e = threadIdx.x; e < size; e += THREADS) raw[slot * selection + offset + e] += added;
    if (threadIdx.x == 0) sensitivity[slot] *= mean_rows[2 * fit + 1];
}
