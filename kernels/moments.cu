// Descriptors of every window length in one pass over a record, and A and C for every M.
#include "common.cuh"

// Fills out (windows, records, columns) with the statistic of each window from sample `start` on.
// `windows` ascends.
// A thread walks forward from one start, and gives a result as it passes each window's length.
// Welford's update survives spikes and offsets, where sums of squares do not.
// Grid: (records, starts / THREADS).
extern "C" __global__ void __launch_bounds__(THREADS, BLOCKS_PER_SM) moments(
    const double* __restrict__ x, const double* __restrict__ origins, int length, int start,
    int statistic, const int* __restrict__ windows, int window_count, int step, int columns,
    double* __restrict__ out) {
    const long long record = blockIdx.x;
    for (int r = blockIdx.y * THREADS + threadIdx.x; r < columns; r += gridDim.y * THREADS) {
        const double* samples = x + record * length + start + (long long)r * step;
        const int available = length - start - r * step;
        const double first = samples[0];
        double mean = 0, m2 = 0;
        int held = 1;
        for (int w = 0; w < window_count && windows[w] <= available; ++w) {
            while (held < windows[w]) {
                const double value = samples[held++] - first;
                const double delta = value - mean;
                mean += delta / held;
                m2 += delta * (value - mean);
            }
            const double variance = m2 / held;
            out[(w * (long long)gridDim.x + record) * columns + r] =
                statistic == MEAN  ? (first - origins[record]) + mean
                : statistic == STD ? sqrt(variance)
                : statistic == VAR ? variance
                                   : nan("");
        }
    }
}

// Fills `slopes` and `levels` (calibrations, columns): the regression of each column of descriptors
// on Hs^2, and the column's mean. Calibration k takes the first trains[k] records, and row k of
// `leverages` (calibrations, records). Grid: (columns / WARP, calibrations).
extern "C" __global__ void __launch_bounds__(THREADS) calibrate(
    const double* __restrict__ descriptors, int records, int columns,
    const double* __restrict__ leverages, const int* __restrict__ trains,
    double* __restrict__ slopes, double* __restrict__ levels) {
    __shared__ double partial[THREADS / WARP][2][WARP];
    const long long k = blockIdx.y;
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP, r = blockIdx.x * WARP + lane;
    const int train = trains[k];
    double slope = 0, level = 0;
#pragma unroll 4
    for (long long i = warp; i < train && r < columns; i += THREADS / WARP) {
        const double value = descriptors[i * columns + r];
        // Against the first record, so that identical records give A = 0 exactly.
        slope += leverages[k * records + i] * (value - descriptors[r]);
        level += value;
    }
    partial[warp][0][lane] = slope, partial[warp][1][lane] = level;
    __syncthreads();  // before the first warp adds up every warp's rows
    if (warp > 0 || r >= columns) return;
    for (int w = 1; w < THREADS / WARP; ++w) slope += partial[w][0][lane], level += partial[w][1][lane];
    slopes[k * columns + r] = slope;
    levels[k * columns + r] = level / train;
}

// Fills a[R - 1] and c[R - 1] of each calibration, from the means of its first R slopes and levels.
// Each warp adds up all the columns before its own, so that no block waits for another.
// Grid: (columns / WARP, calibrations).
extern "C" __global__ void __launch_bounds__(WARP) accumulate(
    const double* __restrict__ slopes, const double* __restrict__ levels, int columns,
    const double* __restrict__ mean_squares, double* __restrict__ a, double* __restrict__ c) {
    const long long row = blockIdx.y * (long long)columns;
    const int first = blockIdx.x * WARP, own = first + threadIdx.x;
    double slope = 0, level = 0;
    for (int r = threadIdx.x; r < first; r += WARP) slope += slopes[row + r], level += levels[row + r];
    slope = warp_sum(slope), level = warp_sum(level);
    if (own >= columns) return;
    for (int r = first; r <= own; ++r) slope += slopes[row + r], level += levels[row + r];
    const double mean_slope = slope / (own + 1);
    a[row + own] = mean_slope;
    c[row + own] = level / (own + 1) - mean_slope * mean_squares[blockIdx.y];
}
