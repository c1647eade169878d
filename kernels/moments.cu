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

// Fills a[R - 1] and c[R - 1] for every R, from prefix sums. Grid: one block.
extern "C" __global__ void __launch_bounds__(THREADS) calibrate(
    const double* __restrict__ descriptors, int columns, const double* __restrict__ leverage,
    int train, double mean_square, double* a, double* c) {
    for (int r = threadIdx.x; r < columns; r += THREADS) {
        double slope = 0, level = 0;
        for (long long i = 0; i < train; ++i) {
            const double value = descriptors[i * columns + r];
            // Against the first record, so that identical records give A = 0 exactly.
            slope += leverage[i] * (value - descriptors[r]);
            level += value;
        }
        a[r] = slope;
        c[r] = level / train;
    }
    __syncthreads();
    if (threadIdx.x > 0) return;
    double slope = 0, level = 0;
    for (int r = 0; r < columns; ++r) {
        slope += a[r];
        level += c[r];
        a[r] = slope / (r + 1);
        c[r] = level / (r + 1) - a[r] * mean_square;
    }
}
